#include "cc/assembly.h"

#include <algorithm>

namespace rubato::cc {
namespace {

constexpr std::string_view spaces = " \t\r";

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(spaces), text.size()));
  return text.substr(0, text.find_last_not_of(spaces) + 1);
}

std::string_view take_word(std::string_view& text) {
  const std::string_view word = text.substr(0, text.find_first_of(spaces));
  text = trimmed(text.substr(word.size()));
  return word;
}

bool is_in_symbol(char letter) {
  const auto byte = static_cast<unsigned char>(letter);
  return std::isalnum(byte) || byte == '_' || byte == '.' || byte == '$' || byte >= 0x80;
}

std::vector<std::string_view> split_operands(std::string_view text) {
  std::vector<std::string_view> operands;
  int depth = 0;
  std::size_t start = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    depth += text[at] == '(' ? 1 : text[at] == ')' ? -1 : 0;
    if (text[at] != ',' || depth != 0) continue;
    operands.push_back(trimmed(text.substr(start, at - start)));
    start = at + 1;
  }
  if (!text.empty()) operands.push_back(trimmed(text.substr(start)));
  return operands;
}

}  // namespace

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> list) {
  return std::ranges::find(list, word) != list.end();
}

bool starts_with_one_of(std::string_view word, std::initializer_list<std::string_view> list) {
  return std::ranges::any_of(list, [&](std::string_view start) { return word.starts_with(start); });
}

Statement Statement::read(std::string_view line) {
  Statement statement;
  const bool has_string = line.find('"') < line.find('#');
  std::string_view rest = statement.text = trimmed(has_string ? line : line.substr(0, line.find('#')));
  if (rest.empty()) return statement;
  statement.name = take_word(rest);
  if (statement.name.ends_with(':')) {
    statement.name.remove_suffix(1);
    statement.kind = rest.empty() && std::ranges::all_of(statement.name, is_in_symbol) ? Kind::label : Kind::other;
    return statement;
  }
  statement.kind = statement.name.starts_with('.') ? Kind::directive : Kind::instruction;
  if (statement.kind == Kind::instruction && statement.text.find_first_of(";\"") != std::string_view::npos) {
    statement.kind = Kind::other;
  }
  if (is_one_of(statement.name, {"lock", "rep", "repz", "repnz", "notrack", "data16"}) && !rest.empty()) {
    statement.prefix = statement.name;
    statement.name = take_word(rest);
  }
  if (!is_one_of(statement.name, {".string", ".ascii"})) statement.operands = split_operands(rest);
  return statement;
}

std::vector<Statement> read_assembly(std::string_view text) {
  std::vector<Statement> statements;
  bool by_hand = false;
  for (std::size_t start = 0; start < text.size();) {
    const std::string_view line = text.substr(start, text.find('\n', start) - start);
    start += line.size() + 1;
    if (line == "#APP" || line == "#NO_APP") by_hand = line == "#APP";
    Statement& statement = statements.emplace_back(Statement::read(line));

    // The compiler leaves its own debugging marks there too.
    const bool is_mark = statement.is(".loc") || (statement.kind == Statement::Kind::label &&
                                                  starts_with_one_of(statement.name, {".LVL", ".LBB", ".LBE", ".LBI"}));
    if (by_hand && statement.kind != Statement::Kind::blank && !is_mark) statement.kind = Statement::Kind::other;
  }
  return statements;
}

std::string map_symbols(std::string_view text, const std::function<std::string(std::string_view)>& rename) {
  std::string result;
  for (std::size_t at = 0; at < text.size();) {
    if (!is_in_symbol(text[at]) || text[at] == '$') {
      result += text[at++];
      continue;
    }
    const std::size_t start = at;
    while (at < text.size() && is_in_symbol(text[at])) ++at;
    const std::string_view word = text.substr(start, at - start);
    const bool is_symbol = start == 0 || (text[start - 1] != '%' && text[start - 1] != '@');
    result += is_symbol ? rename(word) : std::string(word);
  }
  return result;
}

}  // namespace rubato::cc
