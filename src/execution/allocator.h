#pragma once

#include "execution/escapes.h"
#include "execution/peers.h"
#include "guard/fence.h"
#include "guard/preemption.h"
#include "machine/memory_checker.h"
#include "memory/hooks.h"

namespace rubato {

// Serves the allocations of one frame's running code. State goes to its LP's heap.
//
// Where an interface says that an event's `malloc` makes no state, the block is the program's. One that is freed within
// the event might as well be the LP's, so an event that may be undone gets that, and runs in order if it keeps any.
//
// A memory checker knows only the system's allocator. So for a `checker`, all the model's blocks come from there, and
// nothing can be undone or saved.
class EventAllocator final : public AllocationTarget {
 public:
  // `is_unsettled` is set whenever the code has left something for settle().
  EventAllocator(const RunningEvent& event, LpHeap& heap, Preemption& preemption, Peers& peers, bool malloc_is_state,
                 MemoryChecker checker, bool& is_unsettled)
      : event_(event),
        heap_(heap),
        preemption_(preemption),
        peers_(peers),
        malloc_is_state_(malloc_is_state),
        checker_(checker),
        is_unsettled_(is_unsettled) {}

  // What `malloc` and `new` do.
  void* allocate(std::size_t bytes, std::size_t align, const void* caller) override;
  void* reallocate(void* block, std::size_t bytes, const void* caller) override {
    return reallocate(block, bytes, caller, makes_state());
  }
  void release(void* block) override;
  bool gives_zeroes() const override { return !this_thread.probe && checker_ != MemoryChecker::valgrind; }

  // These can make state whatever the interface. With no `caller` it is the engine's, and can't escape.
  void* allocate_state(std::size_t bytes, std::size_t align = LpHeap::alignment, const void* caller = nullptr);
  void* reallocate(void* block, std::size_t bytes, const void* caller, bool is_state);

  // For code that may change shared memory; null for other code.
  void sort_blocks_by(Escapes* escapes) { escapes_ = escapes; }
  // Call when the code has ended.
  std::optional<Breach> settle(Lp& lp);

  // Turns the heap to another LP's, and gives the LP that it served.
  LpId allocate_for(LpId id, Lp& lp) {
    const LpId before = heap_.owner();
    heap_.visit(lp.body.heap, lp.extents, id);
    return before;
  }

 private:
  bool makes_state() const { return malloc_is_state_ || !event_.is_event() || checker_ != MemoryChecker::none; }
  bool is_checkers(const void* block) const {
    return checker_ != MemoryChecker::none && use_of(block) == PageUse::other;
  }
  void* allocate_for_checker(std::size_t bytes, std::size_t align) const;
  void* allocate_unusually(std::size_t bytes, std::size_t align, const void* caller);
  void* allocate_scratch(std::size_t bytes, std::size_t align);
  bool forget_scratch(const void* block);
  void come_to_order(void* block) const;
  template <class Change>
  auto change_block(void* block, Change change);

  const RunningEvent& event_;
  LpHeap& heap_;
  Preemption& preemption_;
  Peers& peers_;
  Escapes* escapes_ = nullptr;
  bool malloc_is_state_;
  MemoryChecker checker_;
  bool& is_unsettled_;
  std::vector<const void*> scratch_;  // the running event's blocks that are no state
};

}  // namespace rubato
