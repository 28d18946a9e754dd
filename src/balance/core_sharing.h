#pragma once

#include <rubato/random.h>

#include "balance/load_monitor.h"
#include "cluster/cpu_binding.h"

namespace rubato {

// Shares the cores of a machine out among its ranks by their loads, as the thesis does among kernel instances.
class CoreSharing {
 public:
  CoreSharing(const Simulation& simulation, CpuBinding& binding, const LoadMonitor& monitor)
      : simulation_(simulation), binding_(binding), monitor_(monitor) {}

  bool is_due() const { return binding_.can_move() && wall_clock() - shared_at_ > period; }

  // Gives this rank's workers for the next epoch. All ranks call it at every sync point. `chaos` may be null.
  unsigned share(unsigned workers, Random* chaos) {
    if (!binding_.can_move()) return workers;
    std::optional<double> load;
    if (const Nanos elapsed = wall_clock() - shared_at_; simulation_.settings.balance && elapsed > period / 2) {
      const double busy = monitor_.busy_ns();
      load = std::max(busy - std::exchange(busy_when_shared_, busy), 0.0) / static_cast<double>(elapsed);
      shared_at_ += elapsed;
    }
    if (chaos && simulation_.settings.balance) load = Random(chaos->bits(), simulation_.ranks.self()).exponential(1);
    return binding_.share_out(load, workers, simulation_.most_workers());
  }

 private:
  // A sync point of all ranks costs some hundreds of microseconds, which this keeps to about a hundredth.
  static constexpr Nanos period = 30'000'000;

  const Simulation& simulation_;
  CpuBinding& binding_;
  const LoadMonitor& monitor_;
  Nanos shared_at_ = wall_clock();
  double busy_when_shared_ = 0;
};

}  // namespace rubato
