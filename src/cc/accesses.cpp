#include "cc/accesses.h"

#include <algorithm>

namespace rubato::cc {
namespace {

bool has(std::string_view text, std::string_view part) { return text.find(part) != std::string_view::npos; }

bool is_memory(std::string_view operand) {
  return !operand.empty() && operand[0] != '$' && operand[0] != '{' && (operand[0] != '%' || has(operand, ":"));
}

// These only read their last operand.
bool only_reads(std::string_view name) {
  if (name.starts_with("cmpxchg")) return false;
  return is_one_of(name, {"bt", "btw", "btl", "btq"}) ||
         starts_with_one_of(
             name, {"cmp",  "test",  "push", "mul",   "imul", "div",   "idiv", "fld",   "fild",    "fadd",    "fiadd",
                    "fsub", "fisub", "fmul", "fimul", "fdiv", "fidiv", "fcom", "ficom", "ldmxcsr", "vldmxcsr"});
}

// These write at most 64 bytes, at their last operand.
bool stores_plainly(std::string_view name) {
  if (starts_with_one_of(name, {"fstenv", "movdir"})) return false;
  return starts_with_one_of(
      name,
      {"mov",      "vmov",      "kmov",      "add",    "adc",       "sub",        "sbb",      "and",    "or",
       "xor",      "inc",       "dec",       "neg",    "not",       "sal",        "sar",      "shl",    "shr",
       "rol",      "ror",       "rcl",       "rcr",    "set",       "pop",        "xchg",     "xadd",   "cmpxchg",
       "fst",      "fist",      "fnstcw",    "fnstsw", "stmxcsr",   "vstmxcsr",   "pextr",    "vpextr", "extractps",
       "vextract", "vmaskmovp", "vpmaskmov", "vpmov",  "vcompress", "vpcompress", "vcvtps2ph"});
}

Access without_operands(const Statement& instruction) {
  const std::string_view name = instruction.name;
  if (name.size() == 5 && starts_with_one_of(name, {"stos", "movs"}) && has("bwlq", name.substr(4))) {
    if (instruction.prefix.empty()) return {Access::Kind::store, "(%rdi)"};
    return {Access::Kind::string, {}, 1 << std::string_view("bwlq").find(name[4])};
  }
  const bool is_harmless =
      is_one_of(name, {"ret",    "leave",      "nop",      "ud2",   "endbr64", "pause", "cltq",   "cltd",
                       "cqto",   "cwtl",       "cwtd",     "cbtw",  "lahf",    "sahf",  "mfence", "lfence",
                       "sfence", "vzeroupper", "vzeroall", "rex64", "rdtsc",   "cld"}) ||
      (name.starts_with('f') && !has(name, "sa") && !has(name, "env"));  // the x87's registers
  return {is_harmless ? Access::Kind::none : Access::Kind::unknown};
}

}  // namespace

Access load_of(std::string_view operand, bool has_frame_pointer) {
  operand = operand.substr(0, operand.find('{'));
  if (!is_memory(operand) || operand.starts_with("%fs:") || operand.ends_with("(%rip)")) return {};
  if (operand.ends_with("(%rsp)") || (has_frame_pointer && operand.ends_with("(%rbp)"))) return {};
  const bool has_vector_index = has(operand, "%xmm") || has(operand, "%ymm") || has(operand, "%zmm");
  if (operand.starts_with('%') || has_vector_index) return {Access::Kind::unknown};
  return has(operand, "%") ? Access{Access::Kind::load, operand} : Access{};
}

Access access_of(const Statement& instruction, bool has_frame_pointer) {
  const std::string_view name = instruction.name;
  const std::vector<std::string_view>& operands = instruction.operands;
  if (operands.empty()) return without_operands(instruction);
  if (starts_with_one_of(name, {"lea", "nop", "prefetch"})) return {};
  // These name their target in a register, or in no way at all.
  if (starts_with_one_of(name, {"maskmov", "vmaskmovdqu", "movdir", "enqcmd", "clzero", "int", "stos", "tile"}))
    return {Access::Kind::unknown};
  const auto memory = std::ranges::count_if(operands, is_memory);
  if (memory == 0) return {};
  if (memory > 1) return {Access::Kind::unknown};

  Access access = load_of(*std::ranges::find_if(operands, is_memory), has_frame_pointer);
  const bool is_written = (is_memory(operands.back()) && !only_reads(name)) || name.starts_with("xchg");
  if (access.kind != Access::Kind::load || !is_written) return access;
  // A bit's offset in a register can reach far beyond the operand.
  const bool changes_near_bit = starts_with_one_of(name, {"bts", "btr", "btc"}) && operands[0].starts_with('$');
  access.kind = stores_plainly(name) || changes_near_bit ? Access::Kind::store : Access::Kind::unknown;
  access.item_bytes = is_one_of(name, {"movb", "addb", "subb", "incb", "decb", "andb", "orb", "xorb"}) ? 1 : 0;
  return access;
}

}  // namespace rubato::cc
