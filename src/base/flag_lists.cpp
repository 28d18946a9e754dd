#include <rubato/flags.h>

#include <algorithm>

namespace rubato {

std::vector<std::string> Flags::read_list(std::string_view text, Flag::Kind kind) {
  constexpr std::string_view spaces = " \t\r\n";
  const std::string_view separators = kind == Flag::Kind::numbers ? ", \t\r\n" : ",";
  const auto skip_spaces = [&](std::size_t from) {
    return std::min(text.find_first_not_of(spaces, from), text.size());
  };
  std::vector<std::string> items;
  bool needs_more = false;
  for (std::size_t at = skip_spaces(0); at < text.size() || needs_more;) {
    const std::string_view item = text.substr(at, text.find_first_of(separators, at) - at);
    if (item.empty()) throw BadInput("has an empty item in its list '" + std::string(text) + "'");
    items.emplace_back(item.substr(0, item.find_last_not_of(spaces) + 1));
    at = skip_spaces(at + item.size());
    needs_more = text.substr(at).starts_with(',');
    if (needs_more) at = skip_spaces(at + 1);
  }
  return items;
}

}  // namespace rubato
