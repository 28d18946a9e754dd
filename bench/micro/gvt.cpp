#include <benchmark/benchmark.h>

#include <thread>

#include "unit/gvt/simulated_ranks.h"

using namespace rubato;

namespace {

struct Farewell {
  bool is_last = false;

  void merge(const Farewell& other) { is_last |= other.is_last; }
};

struct IdleWorker {
  using Report = rubato::Report<Farewell>;

  bool is_last = false;

  static void cut() {}
  Report report() const { return {.payload = {is_last}}; }
  static void review(Report& /*round*/) {}
  static void conclude(Report& /*round*/) {}
};

// One whole round between two threads that do nothing else.
void gvt_round(benchmark::State& state) {
  GvtRounds<Farewell> rounds(2);
  const auto finish_round = [](GvtPhases<Farewell>& phases, IdleWorker worker) {
    for (;;) {
      if (const auto round = phases.step(worker, true)) return round->payload.is_last;
    }
  };
  const std::jthread other([&] {
    for (GvtPhases phases(rounds, 1); !finish_round(phases, {});) {
    }
  });
  GvtPhases phases(rounds, 0);
  for ([[maybe_unused]] auto turn : state) finish_round(phases, {});
  finish_round(phases, {true});
}
BENCHMARK(gvt_round)->UseRealTime();

// A simulation, with 32 threads in each rank: only the counts mean anything. A step is one move of one worker.
// The messages are those that the simulated network has carried for the rounds' collectives.
void simulated_orchestra(benchmark::State& state) {
  constexpr double rounds = 20;
  const auto ranks = static_cast<double>(state.range());
  for ([[maybe_unused]] auto turn : state) {
    SimulatedRanks world(1, static_cast<unsigned>(ranks), 32);
    world.run_rounds(static_cast<std::size_t>(rounds));
    state.counters["steps_per_worker"] = static_cast<double>(world.steps) / rounds / ranks / 32;
    state.counters["messages_per_rank"] = static_cast<double>(world.control_messages) / rounds / ranks;
  }
}
BENCHMARK(simulated_orchestra)->RangeMultiplier(2)->Range(2, 64)->Iterations(1);

}  // namespace
