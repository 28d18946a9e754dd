#pragma once

#include "execution/peers.h"
#include "memory/hooks.h"
#include "output/effect_log.h"

namespace rubato {

// Serves the allocations of one frame's running event. State goes to its LP's heap. Where an interface says that
// `malloc` does not make state, the block is the system's, and having it is an effect that a rollback undoes.
class EventAllocator final : public AllocationTarget {
 public:
  EventAllocator(const RunningEvent& event, LpHeap& heap, Preemption& preemption, EffectLog& effects, Peers& peers,
                 bool malloc_is_state)
      : event_(event),
        heap_(heap),
        preemption_(preemption),
        effects_(effects),
        peers_(peers),
        malloc_is_state_(malloc_is_state) {}

  // What `malloc` and `new` do.
  void* allocate(std::size_t bytes, std::size_t align) override;
  void* allocate_zeroed(std::size_t bytes) override;
  void* reallocate(void* block, std::size_t bytes) override { return reallocate(block, bytes, malloc_is_state_); }
  void release(void* block) override;

  // These can make state whatever the interface.
  void* allocate_state(std::size_t bytes, std::size_t align = LpHeap::alignment);
  void* reallocate(void* block, std::size_t bytes, bool makes_state);

  // Turns the heap to another LP's, and gives the LP that it served.
  LpId allocate_for(LpId id, Lp& lp) {
    const LpId before = heap_.owner();
    heap_.visit(lp.body.heap, lp.extents, id);
    return before;
  }

 private:
  template <class Change>
  auto change_block(void* block, Change change);

  const RunningEvent& event_;
  LpHeap& heap_;
  Preemption& preemption_;
  EffectLog& effects_;
  Peers& peers_;
  bool malloc_is_state_;
};

}  // namespace rubato
