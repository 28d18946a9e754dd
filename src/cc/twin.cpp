#include "cc/twin.h"

#include <algorithm>

#include "base/twin_abi.h"
#include "cc/accesses.h"
#include "cc/functions.h"

namespace rubato::cc {
namespace {

using Kind = Statement::Kind;

std::string twin_name(std::string_view name) { return std::string(name) + ".twin"; }
std::string helper(twin_abi::Helper which) { return "*%gs:" + std::to_string(twin_abi::offset_of(which)); }

// Writes one function's twin. What it adds changes %r11 and nothing else, not even the flags.
class TwinWriter {
 public:
  TwinWriter(const Functions& all, const Function& function, bool checks, std::string& out)
      : all_(all), function_(function), checks_(checks), out_(out) {}

  void write(std::string_view name) {
    has_frame_pointer_ = std::ranges::any_of(function_.body, [](const Statement& statement) {
      return statement.is(".cfi_def_cfa_register") && statement.operand(0) == "6";
    });
    line(".text\n\t.p2align 4");
    begin_part(name);
    for (std::size_t at = 1; at < function_.body.size(); ++at) copy(at);
    line(".text");
    end_part();
  }

 private:
  void line(const std::string& text) { out_ += '\t' + text + '\n'; }

  std::string renamed(std::string_view text) const {
    return map_symbols(text, [&](std::string_view symbol) {
      return function_.labels.contains(symbol) ? twin_name(symbol) : std::string(symbol);
    });
  }

  void begin_part(std::string_view name) {
    part_ = twin_name(name);
    line(".type " + part_ + ", @function");
    out_ += part_ + ":\n";
  }
  void end_part() { line(".size " + part_ + ", .-" + part_); }

  void copy(std::size_t at) {
    const Statement& statement = function_.body[at];
    if (const std::string_view section = section_of(statement); !section.empty()) {
      line(section.starts_with(".text")     ? ".text"
           : section.starts_with(".rodata") ? ".section .rodata"
                                            : ".section .gcc_except_table.twin,\"a\",@progbits");
    } else if (statement.kind == Kind::label && statement.name.ends_with(".cold")) {
      end_part();
      begin_part(statement.name);
      if (!function_.cold_start.empty()) out_ += twin_name(function_.cold_start) + ":\n";
    } else if (statement.kind == Kind::label) {
      out_ += twin_name(statement.name) + ":\n";
    } else if (statement.is(".loc")) {
      line(std::string(statement.text.substr(0, statement.text.find(" view"))));
    } else if (is_jump(statement)) {
      copy_jump(statement, at);
    } else if (statement.kind != Kind::blank && !statement.is(".type") && !statement.is(".size") &&
               !statement.is(".file") && !statement.is(".globl")) {
      if (checks_ && statement.operands.empty() && statement.name.starts_with("movs"))
        track({Access::Kind::load, "(%rsi)"});
      if (statement.kind == Kind::instruction) track(access_of(statement, has_frame_pointer_));
      line(renamed(statement.text));
    }
  }

  void track(const Access& access) {
    if (access.kind == Access::Kind::load && checks_) {
      line("leaq " + renamed(access.address) + ", %r11");
      call(twin_abi::Helper::check_load);
    } else if (access.kind == Access::Kind::store) {
      line("leaq " + renamed(access.address) + ", %r11");
      if (checks_) call(twin_abi::Helper::check_store);
      line("rorx $" + std::to_string(twin_abi::card_shift) + ", %r11, %r11\n\tmovl %r11d, %r11d");
      // A store of several bytes may straddle two cards.
      line(access.item_bytes == 1 ? "movb $1, %gs:(%r11)" : "movw $0x101, %gs:(%r11)");
    } else if (access.kind == Access::Kind::string) {
      if (checks_) track({Access::Kind::store, "(%rdi)"});
      line("movl $" + std::to_string(access.item_bytes) + ", %r11d");
      call(twin_abi::Helper::mark_string);
    } else if (access.kind == Access::Kind::unknown) {
      call(twin_abi::Helper::mark_all);
    }
  }

  // A function that calls no other may keep data in the 128 bytes below %rsp.
  void call(twin_abi::Helper which) {
    line("leaq -128(%rsp), %rsp\n\tcall " + helper(which) + "\n\tleaq 128(%rsp), %rsp");
  }

  void copy_jump(const Statement& jump, std::size_t at) {
    const std::string_view target = target_of(jump);
    const std::string verb(jump.name);
    // The linker must find a thread-local's look-up exactly as the compiler wrote it.
    const bool finds_thread_local = jump.text.find("__tls_get_addr") != std::string_view::npos ||
                                    jump.text.find("@TLSCALL") != std::string_view::npos;
    if (function_.labels.contains(target) || finds_thread_local || (target.empty() && uses_jump_table(at)))
      return line(renamed(jump.text));
    if (const std::string_view callee = all_.callee(target); !callee.empty())
      return line(verb + " " + twin_name(callee));
    const std::string_view pointer = jump.operand(0).substr(jump.operand(0).starts_with('*') ? 1 : 0);
    if (target.empty()) track(load_of(pointer, has_frame_pointer_));
    line("movq " + (target.empty() ? renamed(pointer) : std::string(target) + "@GOTPCREL(%rip)") + ", %r11");
    line(verb + " " + helper(twin_abi::Helper::dispatch));
  }

  // A switch's table follows its jump, and is copied with the function.
  bool uses_jump_table(std::size_t jump) const {
    const auto rest = function_.body.subspan(jump + 1);
    const auto next = std::ranges::find_if(rest, [](const Statement& statement) {
      return statement.kind == Kind::instruction || !section_of(statement).empty();
    });
    return function_.body[jump].name == "jmp" && next != rest.end() && section_of(*next).starts_with(".rodata");
  }

  const Functions& all_;
  const Function& function_;
  bool checks_;
  std::string& out_;
  std::string part_;
  bool has_frame_pointer_ = false;
};

}  // namespace

std::string add_twins(std::string_view assembly, bool checks) {
  const std::vector<Statement> statements = read_assembly(assembly);
  const Functions all = Functions::find(statements);
  if (all.by_name.empty()) return std::string(assembly);

  std::string twins = "\n\t.pushsection .text\n";
  for (const auto& [name, function] : all.by_name) TwinWriter(all, function, checks, twins).write(name);
  twins += std::string("\t.section ") + (checks ? RUBATO_CHECKING_SECTION : RUBATO_TWIN_SECTION) +
           ",\"aw\",@progbits\n\t.p2align 4\n";
  for (const auto& [name, function] : all.by_name) {
    if (!all.discardable.contains(name)) twins += "\t.quad " + std::string(name) + ", " + twin_name(name) + "\n";
  }
  twins += "\t.popsection";
  // Debuggers take the file's code to end at this label, so they find lines for twins that come before it.
  const std::size_t place = std::min(assembly.rfind("\n.Letext0:"), assembly.size());
  return std::string(assembly.substr(0, place)) + twins + std::string(assembly.substr(place)) + "\n";
}

}  // namespace rubato::cc
