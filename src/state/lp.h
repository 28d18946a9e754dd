// state/ saves and restores LPs, as the Autonomic State Manager does. Start here, with what an LP is made of. Then
// checkpointer.h takes full and incremental checkpoints, policy.h chooses between them, and twins.h tracks writes.
#pragma once

#include <rubato/detail/model.h>

#include <cstddef>

#include "memory/lp_heap.h"

namespace rubato {

struct CheckpointLog;
struct TimerTable;

// All of an LP that rolls back, but for its heap's extents. It ends where its nursery's used bytes do.
struct LpBody {
  detail::LpCore core;
  std::uint64_t sends;
  TimerTable* timers;  // in the heap
  HeapSeed heap;

  // Then a copy of the body is a whole checkpoint.
  bool is_whole_state() const { return heap.root == nullptr; }
  std::size_t bytes() const { return sizeof(LpBody) - HeapSeed::least_nursery + heap.used; }
};

// The head of an LP's record in the LpTable. The record goes on with the rest of the nursery, so that a small LP is
// one run of cache lines at an address that its id gives, and ends with the pointer to its log.
// Only the LP's worker touches it. All zeroes is an LP that has not been created yet.
struct alignas(apart) Lp {
  Lp(const Lp&) = delete;
  Lp& operator=(const Lp&) = delete;

  // Null unless Time Warp keeps checkpoints of it.
  CheckpointLog*& log() const {
    return *reinterpret_cast<CheckpointLog**>(body.heap.nursery() + body.heap.nursery_bytes());
  }

  std::int64_t last_saved;  // above 0, its newest record in its worker's history; below, the snapshot that holds it
  Extents extents;
  LpBody body;
};
static_assert(sizeof(Lp) == 2 * cache_line && offsetof(Lp, body) + sizeof(LpBody) + sizeof(void*) == sizeof(Lp));
static_assert((offsetof(Lp, body) + offsetof(LpBody, heap) + offsetof(HeapSeed, nursery_start)) % 16 == 8);

}  // namespace rubato
