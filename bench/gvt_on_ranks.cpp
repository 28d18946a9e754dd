// GVT rounds under mpiexec, one worker to a rank, between slices of uneven made-up work: ORCHESTRA's phases beside a
// blocking barrier and reduction. Prints each one's latency, and the time that it takes from a worker.
#include <mpi.h>
#include <rubato/random.h>

#include <cstdio>

#include "base/clock.h"
#include "gvt/rank_phases.h"
#include "net/bridge.h"

using namespace rubato;

namespace {

constexpr int rounds = 3000;
constexpr int slices_between_rounds = 20;

struct Rank {
  using Report = rubato::Report<NoPayload>;

  Bridge& bridge;

  static void cut() {}
  static Report report() { return {}; }
  static void review(Report& /*round*/) {}
  static void conclude(Report& /*round*/) {}

  static void send_all() {}
  void start_summing(std::span<const std::uint64_t> counts) { bridge.start_summing(counts); }
  std::optional<std::uint64_t> sum() { return bridge.sum(); }
  void start_merging(const Report& /*own*/) {
    bridge.start_merging(Bytes(sizeof(Report), '\0'), [](const void*, void*) {});
  }
  std::optional<Report> merged() { return bridge.merged() ? std::optional(Report{}) : std::nullopt; }
};

// `step` says whether the round has ended.
template <class Step>
void measure(const char* name, unsigned rank, Step step) {
  Random random(1, rank);
  const auto work = [&] {
    for (const Nanos end = wall_clock() + static_cast<Nanos>(random.exponential(5000)); wall_clock() < end;) {
    }
  };
  Nanos latency = 0;
  Nanos spent = 0;
  for (int round = 0; round < rounds; ++round) {
    for (int slice = 0; slice < slices_between_rounds; ++slice) work();
    latency -= wall_clock();
    for (bool ended = false; !ended;) {
      spent -= wall_clock();
      ended = step();
      spent += wall_clock();
      if (!ended) work();
    }
    latency += wall_clock();
  }
  if (rank == 0)
    std::printf("%s: a round lasts %.1f us, and takes %.1f us from a worker\n", name,
                1e-3 * static_cast<double>(latency) / rounds, 1e-3 * static_cast<double>(spent) / rounds);
}

}  // namespace

int main() {
  const std::unique_ptr<Bridge> bridge = Bridge::open();
  Rank rank{*bridge};
  GvtRounds<NoPayload> shared(1, true);
  GvtPhases worker(shared, 0);
  RankPhases phases(shared, bridge->ranks());
  measure("ORCHESTRA", bridge->rank(), [&] {
    worker.step(rank, true);
    phases.step(rank);
    if (worker.step(rank, false)) return true;
    phases.step(rank);
    return worker.step(rank, false).has_value();
  });
  measure("blocking", bridge->rank(), [] {
    std::array<double, 2> figures{};
    MPI_Barrier(MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, figures.data(), 2, MPI_DOUBLE, MPI_MIN, MPI_COMM_WORLD);
    return true;
  });
}
