#include "sharing/causes.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include <deque>
#include <unordered_set>

#include "execution/system_blocks.h"
#include "machine/variables.h"
#include "memory/hooks.h"
#include "memory/lp_heap.h"

namespace rubato {
namespace {

constexpr const char* move_it =
    "Keep it in the state of each LP, and add up the LPs' figures in finish() or observe().";
constexpr const char* print_instead =
    "Read input before the run, and write with printf, fprintf or a C++ stream, whose text waits until the event "
    "commits.";
// The search for a block's owner makes system calls for each block, so it gives up after so many.
constexpr std::size_t most_blocks_searched = 20'000;

// The word before any address may pass for a seal, but seldom for one of the shared heap or of a low id.
bool is_likely_owner(std::optional<LpId> owner) { return owner && *owner + 1 < 1U << 24; }

Range block_starting_at(std::byte* word) {
  const PageUse use = use_of(word);
  const bool is_live = use == PageUse::other
                           ? reinterpret_cast<std::uintptr_t>(word) > huge_page && is_surely_allocated(word)
                           : use >= PageUse::shared_heap && is_likely_owner(LpHeap::owner_of(word));
  return is_live ? Range{word, capacity_of(word)} : Range{};
}

std::vector<Variable> models_variables(const SharedMemory& memory) {
  std::vector<Variable> all;
  for (const Module& module : memory.modules()) {
    if (module.role != Module::Role::model) continue;
    for (Variable& variable : variables_of(module)) {
      const auto starts = [&](const char* start) { return variable.symbol.starts_with(start); };
      const bool is_engines =
          std::ranges::any_of(std::array{"_ZN6rubato", "_ZZN6rubato", "_ZZNK6rubato", "rubato_"}, starts);
      if (!is_engines && module.data().contains(variable.memory.start)) all.push_back(std::move(variable));
    }
  }
  return all;
}

// The function by which the model's code entered a library, if the breach was in one.
std::string library_function(const CallStack& stack, const SharedMemory& memory) {
  std::string name;
  for (const void* place : stack.places) {
    const Module* module = module_at(memory.modules(), place);
    if (!module || module->role == Module::Role::model) break;
    Dl_info found{};
    dladdr(place, &found);
    const std::string_view file = module->path;
    name = found.dli_sname ? Variable{found.dli_sname, {}}.name() : std::string(file.substr(file.rfind('/') + 1));
  }
  return name;
}

Cause cause_of_write(const Breach& breach, const SharedMemory& memory) {
  const char* verb = breach.kind == Breach::Kind::release ? "freed" : "changed";
  if (const std::optional<std::string> name = name_memory(breach.address, memory)) {
    const bool is_params = name->ends_with("parameters");
    return {fmt::format("{} {}", verb, *name), is_params ? "Keep what events change in the state of each LP. Copying a "
                                                           "shared_ptr changes its count, so keep a plain pointer."
                                                         : move_it};
  }
  if (in_run_pages(breach.address))
    return {"freed memory that another LP had allocated", "Send a copy of the data, not a pointer to it."};
  const std::string function = library_function(breach.stack, memory);
  if (function.empty()) return {fmt::format("{} memory that all LPs share", verb), move_it};
  return {"changed a library's own memory, in " + function,
          "Call that before the run, or use a function that keeps no state.",
          {},
          true};
}

Cause cause_of_call(std::string_view function) {
  if (function.find("rand") != std::string_view::npos)
    return {fmt::format("called {}()", function), "Draw from the LP's own stream: ctx.random(), or Random() in C."};
  if (function.find("write") != std::string_view::npos || function.find("dprintf") != std::string_view::npos)
    return {fmt::format("wrote to a file directly, with {}()", function), print_instead};
  if (function == "fileno") return {"read a file or moved about in one", print_instead};  // as C++'s streams do
  return {fmt::format("called {}(), which acts outside the LP", function), print_instead};
}

Cause cause_of_thread_state(const Breach& breach) {
  if (!breach.name)
    return {"changed the floating-point mode", "Set it once before the run, or put it back before the event ends."};
  std::string name = "a thread_local variable";
  for (const Module& module : loaded_modules()) {
    for (Variable& variable : module.path == breach.name ? variables_of(module) : std::vector<Variable>()) {
      if (!variable.memory.contains(module.thread_locals.start + breach.number) || variable.symbol == "__tls_guard")
        continue;
      if (variable.symbol.starts_with("_ZGV")) variable.symbol.erase(2, 2);  // the flag that says it has been made
      name = fmt::format("the thread_local variable '{}'", variable.name());
    }
  }
  return {"changed " + name, "Make it a local variable, or a member of the LP."};
}

Cause unlocated_cause_of(const Breach& breach, const SharedMemory& memory) {
  const auto stream = [&] { return name_memory(breach.address, memory).value_or("a stream that all LPs share"); };
  switch (breach.kind) {
    case Breach::Kind::write:
    case Breach::Kind::release:
      return cause_of_write(breach, memory);
    case Breach::Kind::call:
      return cause_of_call(breach.name);
    case Breach::Kind::system_call: {
      const std::string function = library_function(breach.stack, memory);
      return {fmt::format("made system call {}{}{}", breach.number, function.empty() ? "" : ", in ", function),
              print_instead};
    }
    case Breach::Kind::initialiser:
      return {"initialised a static variable", "Do that before the run.", {}, true};
    case Breach::Kind::thread_state:
      return cause_of_thread_state(breach);
    case Breach::Kind::format:
      return {"left another format in " + stream(), "Put the stream's flags and fill back before the event ends."};
    case Breach::Kind::precision:
      return {"used the precision that an earlier event had left in " + stream(),
              "Set the precision in each event that prints a number."};
    case Breach::Kind::kept_block:
      return {"kept a block from malloc, which this interface does not roll back",
              "Allocate an LP's state with rs_malloc."};
    case Breach::Kind::peer:
      break;
  }
  return {"changed another LP", "Send it an event."};
}

}  // namespace

std::optional<std::string> name_memory(const void* address, const SharedMemory& memory) {
  if (memory.params().contains(address)) return "the parameters";
  std::deque<std::pair<Range, std::string>> edge{{memory.params(), "the parameters"}};
  for (const Variable& variable : models_variables(memory)) {
    const std::string name = fmt::format("the global or static variable '{}'", variable.name());
    if (variable.memory.contains(address)) return name;
    edge.emplace_back(variable.memory, name);
  }
  if (memory.stack().contains(address)) return "a local variable of the function that started the run";
  if (const Module* module = module_at(memory.modules(), address))
    return module->role == Module::Role::model ? std::optional("a global or static variable") : std::nullopt;
  std::unordered_set<const void*> seen;
  for (; !edge.empty() && seen.size() < most_blocks_searched; edge.pop_front()) {
    bool has_found = false;
    readable_start_of(edge.front().first).for_each_word([&](const std::byte* /*slot*/, std::byte* word) {
      const bool is_worth_a_look =
          word && reinterpret_cast<std::uintptr_t>(word) >> 47 == 0 && seen.size() < most_blocks_searched;
      if (!is_worth_a_look || !seen.insert(word).second) return;
      const Range block = block_starting_at(word);
      has_found |= block.contains(address);
      if (block.bytes > 0) edge.emplace_back(block, edge.front().second);
    });
    if (has_found) return "memory that belongs to " + edge.front().second;
  }
  return std::nullopt;
}

std::string Cause::located_deed() const {
  const std::string line = stack.source_line();
  return line.empty() ? deed : fmt::format("{} ({})", deed, line);
}

Cause cause_of(const Breach& breach, const SharedMemory& memory) {
  Cause cause = unlocated_cause_of(breach, memory);
  if (breach.kind != Breach::Kind::thread_state) cause.stack = breach.stack;
  return cause;
}

}  // namespace rubato
