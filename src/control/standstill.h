#pragma once

#include <set>

#include "kernel/simulation.h"

namespace rubato {

// Warns if virtual time stands still: events keep causing others for the same time, and have done so for seconds.
class Standstill {
 public:
  explicit Standstill(Simulation& simulation) : simulation_(simulation) {}

  // At each sync point, with the run's lowest pending event. All ranks must give the same figures.
  void note(const EventKey& next, Nanos real_age);

 private:
  void note_lps(Time time);
  void warn(Time time);

  Simulation& simulation_;
  EventKey first_ = no_event;  // that it has seen of this time
  Nanos since_ = 0;
  Nanos sampled_at_ = 0;
  std::set<LpId> lps_;
  bool has_warned_ = false;
};

}  // namespace rubato
