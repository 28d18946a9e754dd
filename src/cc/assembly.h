// Reading the x86-64 assembly that GCC writes, a line at a time. Nothing here can fail: what it can't read is `other`.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace rubato::cc {

struct Statement {
  enum class Kind { blank, label, directive, instruction, other };

  static Statement read(std::string_view line);

  Kind kind = Kind::blank;
  std::string_view text;    // without a comment
  std::string_view prefix;  // of an instruction: lock, rep or notrack
  std::string_view name;    // the label, the directive or the mnemonic
  std::vector<std::string_view> operands;

  bool is(std::string_view directive) const { return kind == Kind::directive && name == directive; }
  std::string_view operand(std::size_t index) const { return index < operands.size() ? operands[index] : ""; }
};

// Whatever stands between #APP and #NO_APP was written by hand, and is `other`.
std::vector<Statement> read_assembly(std::string_view text);

// Gives `text` with every symbol in it passed through `rename`.
std::string map_symbols(std::string_view text, const std::function<std::string(std::string_view)>& rename);

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> list);
bool starts_with_one_of(std::string_view word, std::initializer_list<std::string_view> list);

}  // namespace rubato::cc
