#include "cc/functions.h"

#include <algorithm>
#include <utility>

namespace rubato::cc {
namespace {

using Kind = Statement::Kind;

struct Declarations {
  Names functions, global, weak, chosen_at_load;
};

Declarations declarations_in(std::span<const Statement> statements) {
  Declarations found;
  for (const Statement& statement : statements) {
    const std::string_view symbol = statement.operand(0);
    if (statement.is(".type") && statement.operand(1) == "@function") found.functions.insert(symbol);
    if (statement.is(".type") && statement.operand(1) == "@gnu_indirect_function") found.chosen_at_load.insert(symbol);
    if (statement.is(".globl") || statement.is(".weak")) found.global.insert(symbol);
    if (statement.is(".weak")) found.weak.insert(symbol);
  }
  return found;
}

bool is_copyable(const Statement& statement, const Function& function) {
  if (const std::string_view section = section_of(statement); !section.empty()) {
    return starts_with_one_of(section, {".text", ".rodata", ".gcc_except_table"});
  }
  if (statement.kind == Kind::directive) {
    return statement.name.starts_with(".cfi_") ||
           is_one_of(statement.name, {".globl", ".loc", ".file", ".align", ".p2align", ".type", ".size", ".byte",
                                      ".value", ".long", ".quad", ".uleb128", ".sleb128"});
  }
  if (statement.kind == Kind::label) return statement.name.starts_with(".L") || statement.name.ends_with(".cold");
  if (statement.kind != Kind::instruction) return statement.kind == Kind::blank;
  // The twin needs these two registers, and its string stores run upwards.
  const auto has = [&](std::string_view part) { return statement.text.find(part) != std::string_view::npos; };
  if (has("%r11") || has("%gs") || statement.name == "std") return false;
  const std::string_view target = target_of(statement);
  if (target.empty() || function.labels.contains(target)) return true;
  return is_one_of(statement.name, {"call", "jmp"}) && !target.starts_with(".L");
}

bool names_discardable(const Function& function, const Functions& all) {
  bool names = false;
  for (const Statement& statement : function.body) {
    if (statement.kind == Kind::label || statement.is(".size") || !section_of(statement).empty()) continue;
    if (!all.callee(target_of(statement)).empty()) continue;
    for (const std::string_view operand : statement.operands) {
      map_symbols(operand, [&](std::string_view symbol) {
        names |= all.discardable.contains(symbol) && !function.labels.contains(symbol);
        return std::string();
      });
    }
  }
  return names;
}

void drop_unsafe(Functions& all, const Declarations& declared) {
  std::erase_if(all.by_name, [&](const auto& entry) {
    const auto& [name, function] = entry;
    // Another file may replace a weak function, and a retpoline reaches its target by a return.
    if ((declared.weak.contains(name) && !function.in_group) || name.starts_with("__x86_")) return true;
    return !std::ranges::all_of(function.body.subspan(1),
                                [&entry](const Statement& statement) { return is_copyable(statement, entry.second); });
  });
  std::erase_if(all.aliases, [&](const auto& alias) {
    const auto target = all.by_name.find(alias.second);
    return target == all.by_name.end() || declared.chosen_at_load.contains(alias.first) ||
           (declared.weak.contains(alias.first) && !target->second.in_group);
  });
  while (std::erase_if(all.by_name, [&](const auto& entry) { return names_discardable(entry.second, all); }) > 0) {
  }
}

}  // namespace

std::string_view section_of(const Statement& statement) {
  if (statement.is(".section") || statement.is(".pushsection")) return statement.operand(0);
  return statement.is(".text") || statement.is(".data") || statement.is(".bss") ? statement.name : "";
}

bool is_jump(const Statement& instruction) {
  return instruction.kind == Kind::instruction && starts_with_one_of(instruction.name, {"j", "call", "loop", "xbegin"});
}

std::string_view target_of(const Statement& instruction) {
  std::string_view target = instruction.operand(0);
  if (!is_jump(instruction) || target.starts_with('*')) return {};
  if (target.ends_with("@PLT")) target.remove_suffix(4);
  return target;
}

std::string_view Functions::callee(std::string_view symbol) const {
  if (const auto alias = aliases.find(symbol); alias != aliases.end()) symbol = alias->second;
  return by_name.contains(symbol) ? symbol : "";
}

Functions Functions::find(std::span<const Statement> statements) {
  const Declarations declared = declarations_in(statements);
  Functions all;
  Function open;
  std::size_t start = 0;
  std::string_view name;
  bool in_group = false;
  for (std::size_t at = 0; at < statements.size(); ++at) {
    const Statement& statement = statements[at];
    if (statement.name.starts_with(".intel_syntax")) return {};
    if (!section_of(statement).empty()) in_group = statement.operand(1).find('G') != std::string_view::npos;
    if (statement.is(".set")) {
      all.aliases[statement.operand(0)] = statement.operand(1);
      const auto target = all.by_name.find(statement.operand(1));
      const bool shares_group = target != all.by_name.end() && target->second.in_group;
      if (shares_group && !declared.global.contains(statement.operand(0))) all.discardable.insert(statement.operand(0));
    }
    if (statement.kind == Kind::label) {
      if (in_group && !declared.global.contains(statement.name)) all.discardable.insert(statement.name);
      if (!name.empty()) {
        open.labels.insert(statement.name);
      } else if (statement.name.starts_with(".LCOLDB")) {
        open.labels = {open.cold_start = statement.name};
      } else if (declared.functions.contains(statement.name)) {
        name = statement.name;
        start = at;
        open.in_group = in_group;
      }
    }
    if (!name.empty() && statement.is(".size") && statement.operand(0) == name) {
      open.body = statements.subspan(start, at - start);
      all.by_name[std::exchange(name, {})] = std::exchange(open, {});
    }
  }
  drop_unsafe(all, declared);
  return all;
}

}  // namespace rubato::cc
