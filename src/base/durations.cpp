#include "base/durations.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <string>
#include <vector>

namespace rubato {
namespace {

constexpr double minute = 60;
constexpr double hour = 60 * minute;
constexpr double day = 24 * hour;

// A number, and all that stands between it and the next.
struct Term {
  double number;
  std::string suffix;
};

std::vector<Term> terms_of(std::string_view text) {
  std::vector<Term> terms;
  while (!text.empty()) {
    if (const auto letter = static_cast<unsigned char>(text[0]); std::isdigit(letter) || letter == '.') {
      const auto [end, error] =
          std::from_chars(text.begin(), text.end(), terms.emplace_back().number, std::chars_format::fixed);
      if (error != std::errc{}) return {};
      text = {end, text.end()};
    } else {
      if (letter != ' ' && terms.empty()) return {};
      if (letter != ' ') terms.back().suffix += static_cast<char>(std::tolower(letter));
      text.remove_prefix(1);
    }
  }
  return terms;
}

std::optional<double> in_units(const std::vector<Term>& terms) {
  using Unit = std::pair<std::string_view, double>;
  constexpr std::array<Unit, 7> units{
      {{"ms", 1e-3}, {"s", 1}, {"sec", 1}, {"m", minute}, {"min", minute}, {"h", hour}, {"d", day}}};
  double seconds = 0;
  for (const Term& term : terms) {
    const auto* unit = std::ranges::find(units, term.suffix, &Unit::first);
    if (unit == units.end()) return std::nullopt;
    seconds += term.number * unit->second;
  }
  return seconds;
}

std::optional<double> in_slurms_form(const std::vector<Term>& terms) {
  std::string shape;
  for (const Term& term : terms) shape += "N" + term.suffix;
  const bool has_days = shape == "N-N" || shape == "N-N:N" || shape == "N-N:N:N";
  if (!has_days && shape != "N:N" && shape != "N:N:N") return std::nullopt;
  constexpr std::array<double, 4> units{day, hour, minute, 1};
  std::size_t unit = has_days ? 0 : units.size() - terms.size();
  double seconds = 0;
  for (const Term& term : terms) seconds += term.number * units.at(unit++);
  return seconds;
}

}  // namespace

std::optional<double> parse_seconds(std::string_view text) {
  const std::vector<Term> terms = terms_of(text);
  if (terms.empty()) return std::nullopt;
  const std::optional<double> seconds = in_units(terms);
  return seconds ? seconds : in_slurms_form(terms);
}

}  // namespace rubato
