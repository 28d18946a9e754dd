// A checkpoint of a state of the given size, one write to it, and a restore.
#include <benchmark/benchmark.h>

#include "state/checkpointer.h"
#include "state/lp_table.h"

using namespace rubato;

namespace {

void checkpoint(benchmark::State& state, CheckpointMode mode, bool restores) {
  if (!Cards::open()) return state.SkipWithError("no room for the card table");
  MemoryBudget budget(1 << 30);
  Arena arena(budget);
  const LpTable lps(1, budget);
  Lp& lp = lps[0];
  LpHeap heap(arena);
  heap.visit(lp.body.heap, lp.extents);
  auto* bytes = static_cast<char*>(heap.allocate(state.range()));
  Counters counters;
  Checkpointer checkpointer(arena, counters, {.mode = mode, .interval = 1});
  Random random(1, 0);
  for ([[maybe_unused]] auto turn : state) {
    checkpointer.retire_before(lp, checkpointer.log(lp, Event{}));
    checkpointer.age_journal(false);
    char* byte = bytes + random.below(state.range());
    Cards::mark(byte, 1);
    ++*byte;
    if (restores) checkpointer.rewind(lp, 0, 1);
  }
}

BENCHMARK_CAPTURE(checkpoint, save_full, CheckpointMode::full, false)->RangeMultiplier(32)->Range(1 << 10, 1 << 20);
BENCHMARK_CAPTURE(checkpoint, save_incremental, CheckpointMode::incremental, false)
    ->RangeMultiplier(32)
    ->Range(1 << 10, 1 << 20);
BENCHMARK_CAPTURE(checkpoint, restore_full, CheckpointMode::full, true)->RangeMultiplier(32)->Range(1 << 10, 1 << 20);
BENCHMARK_CAPTURE(checkpoint, restore_incremental, CheckpointMode::incremental, true)
    ->RangeMultiplier(32)
    ->Range(1 << 10, 1 << 20);

}  // namespace
