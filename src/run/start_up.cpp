// What the engine does to a process before main() starts.
#include "run/start_up.h"

#include <dlfcn.h>
#include <fmt/format.h>

#include <array>
#include <stdexcept>

#include "base/zone.h"
#include "files/open_files.h"
#include "image/saving.h"
#include "machine/environment.h"
#include "machine/launch.h"
#include "machine/memory_checker.h"
#include "machine/modules.h"
#include "machine/restart.h"
#include "machine/thread.h"
#include "memory/hooks.h"
#include "memory/process_heap.h"
#include "output/hooks.h"

namespace rubato {
namespace {

// The words of the command line, after those of RUBATO_OPTIONS, where quotes hold a word together.
std::vector<std::string> flag_words(char** arguments) {
  std::vector<std::string> words(1);
  char quote = 0;
  for (const char letter : std::string_view(environment_variable("RUBATO_OPTIONS"))) {
    if (quote ? letter == quote : letter == '"' || letter == '\'') {
      quote = quote ? '\0' : letter;
    } else if (!quote && std::isspace(static_cast<unsigned char>(letter))) {
      words.emplace_back();
    } else {
      words.back() += letter;
    }
  }
  std::erase(words, "");
  for (char** argument = arguments; *argument && *++argument;) words.emplace_back(*argument);
  return words;
}

std::optional<std::string> value_of(const std::string& flag, std::span<const std::string> words) {
  std::optional<std::string> value;
  for (std::size_t at = 0; at < words.size(); ++at) {
    if (words[at] == flag && at + 1 < words.size()) value = words[at + 1];
    if (words[at].starts_with(flag + "=")) value = words[at].substr(flag.size() + 1);
  }
  return value;
}

// Then the program has been running for a while, and must not start again. What dlopen loads joins the global scope
// only after its constructors have run.
bool is_loaded_late() {
  const std::vector<Module> modules = loaded_modules();
  return !module_at(modules, reinterpret_cast<const void*>(&is_loaded_late))->is_program() &&
         !dlsym(dlopen(nullptr, RTLD_LAZY), "__wrap_malloc");
}

// Either flag may yet turn out to be the model's own, to which none of this does any harm.
void prepare_for_images(char** arguments) {
  const std::vector<std::string> words = flag_words(arguments);
  const std::optional<std::string> resumed = value_of("--resume", words);
  // A debugger or valgrind would lose sight of the program, which is not worth it just for LPs to move between ranks.
  const bool moves_lps = how_launched().is_rank() && !is_being_debugged() && !is_instrumented();
  const bool may_restart = !is_loaded_late() && !has_sanitizer_in_planned_addresses();
  if (may_restart && (resumed || value_of("--save", words) || moves_lps)) restart_at_fixed_addresses(arguments);
  if (resumed && has_fixed_addresses()) spare_files_of(*resumed);
}

Nanos started_at = 0;

[[gnu::constructor(101)]] void start_up(int /*count*/, char** arguments) {
  started_at = real_wall_clock();
  ProcessHeap::shared();
  const EngineAllocations allocations;
  prepare_for_images(arguments);
  const std::array tables{wrapped_hooks(),      clock_hooks(),        lock_hooks(),         mapping_hooks(),
                          ordered_call_hooks(), signal_stack_hooks(), special_call_hooks(), unwrapped_stdio_hooks(),
                          wide_hooks(),         ostream_hooks()};
  rebind(tables);
  open_files::are_registered();
}

class CountingTarget final : public AllocationTarget {
 public:
  void* allocate(std::size_t bytes, std::size_t align, const void* /*caller*/) override {
    return ++allocations_, allocate_shared(bytes, align);
  }
  void* reallocate(void* /*block*/, std::size_t /*bytes*/, const void* /*caller*/) override { return nullptr; }
  void release(void* block) override { ++releases_, release_outside_lps(block); }

  template <class Act>
  bool sees(Act act) {
    allocations_ = releases_ = 0;
    AllocationTarget* before = std::exchange(this_thread.allocations, this);
    (ZoneScope(Zone::model), act());
    this_thread.allocations = before;
    return allocations_ > 0 && releases_ > 0;
  }

 private:
  int allocations_ = 0;
  int releases_ = 0;
};

}  // namespace

Nanos process_start() { return started_at; }

std::optional<Warning> why_allocations_are_unseen() {
  CountingTarget target;
  void* volatile block = nullptr;  // so that the compiler keeps the calls
  const bool sees_malloc = target.sees([&] { block = std::malloc(1), std::free(block); });
  const bool sees_new = target.sees([&] { block = operator new(1), operator delete(block); });
  const bool sees_library =
      target.sees([] { static_cast<void>(std::runtime_error("allocated inside the C++ library")); });
  if (sees_malloc && sees_new && sees_library) return std::nullopt;
  return Warning{
      Warning::Topic::order,
      fmt::format(
          "the program's {} does not reach Rubato, which can't save LPs without it, so the run goes in order, on one "
          "core\n"
          "  The result is still the serial one. Link a sanitizer's runtime as a shared library (-shared-libasan), "
          "and have an allocator of your own call malloc.",
          sees_malloc ? "operator new" : "malloc")};
}

}  // namespace rubato
