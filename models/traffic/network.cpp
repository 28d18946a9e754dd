#include "network.h"

#include <rubato/text_file.h>

#include <algorithm>
#include <charconv>
#include <unordered_map>

#include "text_file.h"

namespace traffic {
namespace {

using Fields = std::vector<std::string>;

class Parser {
 public:
  explicit Parser(const std::string& file) : file_(file) {}

  void read(std::string_view line) {
    ++line_;
    const Fields words = split_fields(line, ",;");
    if (words.empty()) return;
    if (words[0].starts_with('[')) return begin_section(words[0]);
    if (columns_ == 0) refuse(words[0], "comes before [INTERSECTIONS] or [ROUTES]");
    const Fields fields = columns_of(line, words);
    if (!index_.emplace(lower_case(fields[0]), network_.size()).second)
      refuse(fields[0], "is the name of an earlier junction or route");
    network_.push_back(columns_ == 3 ? junction(fields) : road(fields));
  }

  Network finish() {
    for (const End& end : ends_) {
      line_ = end.line;
      const auto found = index_.find(lower_case(end.name));
      if (found == index_.end()) refuse(end.name, "is not the name of any junction or route");
      network_[end.road].ends[end.side] = found->second;
    }
    if (ends_.empty() || ends_.size() == 2 * network_.size()) {
      throw rubato::BadInput(file_ + (network_.empty() ? " is empty"
                                      : ends_.empty()  ? " has no [ROUTES]"
                                                       : " has no [INTERSECTIONS]"));
    }
    return std::move(network_);
  }

 private:
  struct End {
    std::string name;
    std::size_t road;
    std::size_t side;
    std::size_t line;
  };

  [[noreturn]] void refuse(const std::string& word, const std::string& complaint) const {
    std::string shown = word.substr(0, 80);
    std::ranges::replace_if(
        shown, [](unsigned char letter) { return letter < ' '; }, '?');
    throw rubato::BadInput(file_ + ", line " + std::to_string(line_) + ": '" + shown + "' " + complaint);
  }

  void begin_section(const std::string& word) {
    std::string name = lower_case(word);
    std::erase(name, ' ');
    if (name != "[intersections]" && name != "[routes]") refuse(word, "is not [INTERSECTIONS] or [ROUTES]");
    columns_ = name == "[routes]" ? 4 : 3;
  }

  // Where semicolons or tabs part the columns, a comma is a decimal one.
  Fields columns_of(std::string_view line, const Fields& words) const {
    const Fields by_semicolon = split_fields(line, ";");
    const bool has_semicolons = by_semicolon.size() > split_fields(line, "").size();
    const auto is_stray = [](const std::string& field) { return field.starts_with(',') || field.ends_with(','); };
    const bool has_tabs_only = by_semicolon.size() == columns_ && std::ranges::none_of(by_semicolon, is_stray);
    Fields fields = has_semicolons || has_tabs_only ? by_semicolon : words;
    if (fields.size() < columns_ && !has_semicolons && split_fields(line, ", ").size() == columns_)
      fields = split_fields(line, ", ");
    const std::string wanted =
        columns_ == 3 ? "name, seconds between cars, chance of leaving" : "name, from, to, length";
    if (fields.size() < columns_) refuse(words[0], "is missing a column: it needs " + wanted);
    if (fields.size() > columns_) refuse(fields[columns_], "is one column too many after " + wanted);
    return fields;
  }

  double number(const std::string& word, double least, double most, const std::string& wanted) const {
    std::string text = word.substr(word.starts_with('+') ? 1 : 0);
    std::ranges::replace(text, ',', '.');
    double value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc{} || end != text.data() + text.size()) refuse(word, "is not " + wanted);
    if (value == -1 && columns_ == 3) return 0;  // the format's word for "never"
    if (!(value >= least && value <= most)) refuse(word, "is not " + wanted);
    return value;
  }

  Place junction(const Fields& fields) const {
    return {fields[0], false, number(fields[1], 0.001, 1e15, "a time of at least 0.001 seconds, or -1"),
            number(fields[2], 0, 1, "a probability from 0 to 1, or -1")};
  }

  Place road(const Fields& fields) {
    for (const std::size_t side : {0, 1}) ends_.push_back({fields[1 + side], network_.size(), side, line_});
    return {
        .name = fields[0], .is_road = true, .km = number(fields[3], 0.001, 1e6, "a length from 0.001 to 1000000 km")};
  }

  const std::string& file_;
  std::size_t line_ = 0;
  std::size_t columns_ = 0;
  Network network_;
  std::unordered_map<std::string, std::uint32_t> index_;
  std::vector<End> ends_;
};

}  // namespace

Network parse_network(std::string_view bytes, const std::string& file) {
  const std::string text = rubato::decode_text(std::string(bytes));
  Parser parser(file);
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    parser.read(line);
    rest.remove_prefix(std::min(line.size() + 1, rest.size()));
  }
  return parser.finish();
}

Network invented_network() {
  constexpr std::uint32_t side = 5;
  Network network;
  for (std::uint32_t town = 0; town < side * side; ++town) {
    network.push_back({std::string(1, static_cast<char>('A' + town / side)) + std::to_string(1 + town % side), false,
                       5.0 + town * 7 % 20, 0.5});
  }
  const auto join = [&](std::uint32_t from, std::uint32_t to) {
    network.push_back({.name = network[from].name + "-" + network[to].name,
                       .is_road = true,
                       .km = 30.0 + (from * 37 + to * 11) % 60,
                       .ends = {from, to}});
  };
  for (std::uint32_t town = 0; town < side * side; ++town) {
    if (town % side + 1 < side) join(town, town + 1);
    if (town / side + 1 < side) join(town, town + side);
  }
  return network;
}

}  // namespace traffic
