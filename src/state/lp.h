// state/ saves and restores LPs, as the Autonomic State Manager does. Start here, with what an LP is made of. Then
// checkpointer.h takes full and incremental checkpoints, policy.h chooses between them, and twins.h tracks writes.
#pragma once

#include <rubato/detail/model.h>

#include <cstddef>

#include "memory/lp_heap.h"

namespace rubato {

struct CheckpointLog;
struct TimerTable;

// All of an LP that rolls back, but for its heap's extents.
struct LpBody {
  detail::LpCore core;
  std::uint64_t sends;
  HeapSeed heap;
  TimerTable* timers;  // in the heap

  // Then a copy of the body is a whole checkpoint.
  bool is_whole_state() const { return heap.root == nullptr; }
};

// Only the LP's worker touches it. All zeroes is an LP that has not been created yet.
struct alignas(apart) Lp {
  std::uint64_t last_record;  // its newest record in its worker's history
  Extents extents;
  CheckpointLog* log;
  LpBody body;
};
static_assert(sizeof(Lp) == 2 * cache_line);
static_assert((offsetof(Lp, body) + offsetof(LpBody, heap) + offsetof(HeapSeed, nursery)) % 16 == 8);

}  // namespace rubato
