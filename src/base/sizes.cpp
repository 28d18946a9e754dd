#include "base/sizes.h"

#include <fmt/format.h>

#include <cctype>
#include <charconv>
#include <cmath>

namespace rubato {
namespace {
constexpr std::string_view units = "BKMGTP";
}

std::optional<std::uint64_t> parse_size(std::string_view text) {
  std::string word;
  for (const char c : text) {
    if (c != ' ') word += static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
  }
  double number = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), number, std::chars_format::fixed);
  const std::string_view digits(word.data(), end);
  if (error != std::errc{} || text.find(digits) == std::string_view::npos) return std::nullopt;

  std::string_view unit = std::string_view(word).substr(digits.size());
  if (!unit.empty()) {
    const std::size_t power = units.find(unit.front());
    unit.remove_prefix(1);
    if (power == std::string_view::npos || !(unit.empty() || (power > 0 && (unit == "B" || unit == "IB"))))
      return std::nullopt;
    number = std::ldexp(number, 10 * static_cast<int>(power));
  }
  if (!(number >= 0 && number < 0x1p63)) return std::nullopt;
  return static_cast<std::uint64_t>(number);
}

std::string format_size(std::uint64_t bytes) {
  auto number = static_cast<double>(bytes);
  std::size_t power = 0;
  for (; number >= 1024 && power + 1 < units.size(); ++power) number /= 1024;
  return fmt::format("{}{}", std::round(number * 10) / 10, units[power]);
}

}  // namespace rubato
