#pragma once

#include <rubato/random.h>

#include "cluster/cpu_binding.h"
#include "kernel/simulation.h"

namespace rubato {

// Shares the cores of a machine out among its ranks by their loads, as the thesis does among kernel instances.
class CoreSharing {
 public:
  CoreSharing(const Simulation& simulation, CpuBinding& binding) : simulation_(simulation), binding_(binding) {
    if (const auto seed = simulation.settings.chaos) chaos_.emplace(*seed + 2, simulation.ranks.self());
  }

  bool is_due() const {
    return binding_.can_move() && !is_cross_state_program() && (chaos_ || wall_clock() - shared_at_ > period);
  }
  // What has been measured so far no longer holds. All ranks call these two together.
  void start_over() { take_load(); }
  WorkerRanks share() {
    const double load = chaos_ ? chaos_->exponential(1) : take_load();
    const unsigned workers = simulation_.worker_ranks.count_of(simulation_.ranks.self());
    return WorkerRanks(simulation_.ranks.gather(binding_.share_out(load, workers, simulation_.most_workers())));
  }

 private:
  // Long enough for loads to be more than noise.
  static constexpr Nanos period = 30'000'000;

  double take_load() {
    const double busy = simulation_.busy_ns();
    const Nanos elapsed = wall_clock() - shared_at_ + 1;
    shared_at_ += elapsed;
    return std::max(busy - std::exchange(busy_when_shared_, busy), 0.0) / static_cast<double>(elapsed);
  }

  const Simulation& simulation_;
  CpuBinding& binding_;
  std::optional<Random> chaos_;
  Nanos shared_at_ = wall_clock();
  double busy_when_shared_ = 0;
};

}  // namespace rubato
