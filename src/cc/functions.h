// Which functions of an assembly file can have a twin.
#pragma once

#include <map>
#include <set>
#include <span>

#include "cc/assembly.h"

namespace rubato::cc {

using Names = std::set<std::string_view>;

// From a function's label to its `.size`: its code, its cold part, its jump tables and its exception tables.
struct Function {
  std::span<const Statement> body;
  Names labels;
  std::string_view cold_start;  // a label from before the function, which stands for the start of its cold part
  bool in_group = false;        // the linker keeps one copy of it, perhaps another file's
};

struct Functions {
  // A function that can't be copied safely is left out. Calls to it then count as calls into unknown code.
  static Functions find(std::span<const Statement> statements);

  // The function here that a call to `symbol` surely reaches, or nothing.
  std::string_view callee(std::string_view symbol) const;

  std::map<std::string_view, Function> by_name;
  std::map<std::string_view, std::string_view> aliases;
  Names discardable;  // local symbols that go if their group does, so that nothing outside it may name them
};

// The section that a directive changes to, or nothing.
std::string_view section_of(const Statement& statement);
bool is_jump(const Statement& instruction);
// The symbol that a direct call or jump goes to, or nothing.
std::string_view target_of(const Statement& instruction);

}  // namespace rubato::cc
