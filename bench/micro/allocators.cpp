// Each turn frees one of a thousand live blocks, and allocates and zeroes another of up to the given size.
#include <benchmark/benchmark.h>
#include <oneapi/tbb/scalable_allocator.h>

#include "state/lp_table.h"

using namespace rubato;

namespace {

template <class Allocate, class Release>
void churn(benchmark::State& state, Allocate allocate, Release release) {
  Random random(1, 0);
  std::vector<std::pair<void*, std::size_t>> live(1024);
  for ([[maybe_unused]] auto turn : state) {
    auto& [block, bytes] = live[random.below(live.size())];
    if (block) release(block, bytes);
    block = allocate(bytes = 1 + random.below(state.range()));
    benchmark::DoNotOptimize(block);
  }
  for (const auto& [block, bytes] : live) {
    if (block) release(block, bytes);
  }
}

void lp_heap(benchmark::State& state) {
  MemoryBudget budget(1 << 30);
  Arena arena(budget);
  const LpTable lps(1, budget);
  LpHeap heap(arena);
  heap.visit(lps[0].body.heap, lps[0].extents);
  churn(
      state, [&](std::size_t bytes) { return heap.allocate(bytes); },
      [&](void* block, std::size_t) { heap.release(block); });
}

void arena(benchmark::State& state) {
  MemoryBudget budget(1 << 30);
  Arena arena(budget);
  churn(
      state, [&](std::size_t bytes) { return std::memset(arena.allocate(bytes, Access::mild), 0, bytes); },
      [&](void* block, std::size_t bytes) { arena.release(block, bytes, Access::mild); });
}

void glibc(benchmark::State& state) {
  churn(
      state, [](std::size_t bytes) { return std::calloc(1, bytes); },
      [](void* block, std::size_t) { std::free(block); });
}

void one_tbb(benchmark::State& state) {
  churn(
      state, [](std::size_t bytes) { return scalable_calloc(1, bytes); },
      [](void* block, std::size_t) { scalable_free(block); });
}

BENCHMARK(lp_heap)->Arg(128)->Arg(2048);
BENCHMARK(arena)->Arg(128)->Arg(2048);
BENCHMARK(glibc)->Arg(128)->Arg(2048);
BENCHMARK(one_tbb)->Arg(128)->Arg(2048);

}  // namespace
