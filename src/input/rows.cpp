#include "input/rows.h"

#include <fmt/format.h>
#include <rubato/types.h>

#include <algorithm>
#include <charconv>
#include <cmath>

namespace rubato {
namespace {

bool is_blank(char letter) { return letter == ' ' || letter == '\t'; }

void skip_blanks(std::string_view& text, char kept = 0) {
  while (!text.empty() && is_blank(text.front()) && text.front() != kept) text.remove_prefix(1);
}

bool is_comment(std::string_view line) {
  return line.starts_with('#') || line.starts_with('%') || line.starts_with("//");
}

// NetworkX writes an edge's attributes in braces, which count as one field.
std::size_t end_of_field(std::string_view line, char separator) {
  if (line.starts_with('{')) return line.size();
  std::size_t end = 0;
  for (; end < line.size() && line[end] != separator; ++end) {
    if (is_blank(line[end]) && (separator == ' ' || line.substr(end + 1).starts_with("# "))) break;
  }
  return end;
}

}  // namespace

bool Rows::next() {
  while (!rest_.empty()) {
    std::string_view line = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
    ++line_;
    std::string_view start = line;
    skip_blanks(start);
    if (start.empty() || is_comment(start) || start.starts_with("\"# ")) continue;
    if (separator_ == 0 && start.size() == 5 && start.starts_with("sep=")) {
      separator_ = start.back();
      continue;
    }
    if (separator_ == 0) separator_ = separator_of(line);
    split(line, separator_);
    if (separator_ == '\t' && fields_.size() == 1) split(line, ' ');
    while (!fields_.empty() && fields_.back().empty()) fields_.pop_back();
    if (!fields_.empty()) return true;
  }
  return false;
}

char Rows::separator_of(std::string_view line) {
  std::string bare;
  bool is_in_quotes = false;
  for (const char letter : line.substr(0, std::min(line.find(" {"), line.find(" # "))))
    bare += (is_in_quotes ^= letter == '"') || letter == '"' ? 'x' : letter;
  split(bare, ' ');
  const auto is_number = [](std::string_view word) { return !word.ends_with(',') && number_in(word); };
  if (fields_.size() > 1 && std::ranges::all_of(fields_, is_number)) return ' ';
  bare.erase(bare.find_last_not_of(" \t") + 1);
  for (const char separator : {'\t', ';', ',', '|'}) {
    if (bare.find(separator, separator == '\t' ? bare.find_first_not_of(" \t") : 0) != std::string::npos)
      return separator;
  }
  return ' ';
}

void Rows::split(std::string_view line, char separator) {
  fields_.clear();
  const char kept = separator == '\t' ? '\t' : 0;
  for (skip_blanks(line, kept); !line.empty() && !line.starts_with("# "); skip_blanks(line, kept)) {
    if (separator == ' ' && line.starts_with('#')) return;
    const bool is_quoted = line.starts_with('"');
    if (fields_.empty()) starts_with_quote_ = is_quoted;
    if (is_quoted) fields_.push_back(take_quoted(line));
    std::string_view word = line.substr(0, end_of_field(line, separator));
    line.remove_prefix(word.size() + (line.substr(word.size()).starts_with(separator) ? 1 : 0));
    while (!word.empty() && is_blank(word.back())) word.remove_suffix(1);
    if (!is_quoted) fields_.push_back(word);
    if (is_quoted && !word.empty()) refuse(cited(word) + " follows a closing quote");
  }
}

std::string_view Rows::take_quoted(std::string_view& line) {
  std::size_t end = line.find('"', 1);
  while (end != std::string_view::npos && line.substr(end).starts_with("\"\"")) end = line.find('"', end + 2);
  if (end == std::string_view::npos) refuse(cited(line) + " has no closing quote");
  const std::string_view inside = line.substr(1, end - 1);
  line.remove_prefix(end + 1);
  if (inside.find('"') == std::string_view::npos) return inside;
  std::string& text = unescaped_.emplace_back();
  for (std::size_t at = 0; at < inside.size(); at += inside[at] == '"' ? 2 : 1) text += inside[at];
  return text;
}

void Rows::refuse(std::uint64_t line, std::string_view complaint) const {
  throw BadInput(fmt::format("{}:{}: {}", file_, line, complaint));
}

std::string cited(std::string_view word) {
  constexpr std::size_t longest = 60;
  std::string shown(word.substr(0, longest));
  std::ranges::replace_if(
      shown, [](unsigned char letter) { return letter < ' '; }, '?');
  return fmt::format("'{}{}'", shown, word.size() > longest ? "..." : "");
}

std::string lower_case(std::string_view word) {
  std::string text(word);
  for (char& letter : text) letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  return text;
}

std::optional<std::uint64_t> whole_number_in(std::string_view word) {
  if (word.ends_with(".0")) word.remove_suffix(2);
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), number);
  return error == std::errc{} && end == word.data() + word.size() ? std::optional(number) : std::nullopt;
}

std::optional<double> number_in(std::string_view word) {
  if (const std::size_t comma = word.find(','); comma != std::string_view::npos) {
    const bool has_another = word.find(',', comma + 1) != std::string_view::npos;
    return has_another ? std::nullopt : number_in(std::string(word).replace(comma, 1, "."));
  }
  if (word.starts_with('+')) word.remove_prefix(1);
  double number = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), number);
  const bool is_valid = error == std::errc{} && end == word.data() + word.size() && std::isfinite(number);
  return is_valid ? std::optional(number) : std::nullopt;
}

}  // namespace rubato
