// What the engine does to a process before main() starts.
#include "run/start_up.h"

#include <fmt/format.h>

#include <array>
#include <stdexcept>

#include "base/zone.h"
#include "memory/hooks.h"
#include "memory/process_heap.h"
#include "output/hooks.h"
#include "output/relay.h"

namespace rubato {
namespace {

[[gnu::constructor(101)]] void start_up() {
  ProcessHeap::shared();
  const EngineAllocations allocations;
  const std::array tables{wrapped_hooks(),      clock_hooks(),        lock_hooks(),         mapping_hooks(),
                          ordered_call_hooks(), signal_stack_hooks(), special_call_hooks(), unlocked_hooks(),
                          wide_hooks(),         ostream_hooks()};
  rebind(tables);
  Relay::is_needed();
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
