#pragma once

#include "check/directory.h"
#include "check/examination.h"

namespace rubato {

// Puts a sample of a run's events on trial, within a small share of its time. For the leader, at sync points.
class Audit {
 public:
  explicit Audit(Simulation& simulation);

  // On the wall clock.
  Nanos due() const { return due_; }
  // What it finds becomes a warning.
  void run_if_due();

  // One sample, whatever it costs.
  std::optional<Finding> sample(const Trial::Limits& limits, Directory& directory);

 private:
  std::vector<Event> choose_seeds();

  Simulation& simulation_;
  Directory directory_;
  Nanos due_;
  Nanos spent_ = 0;
  std::uint64_t samples_ = 0;
};

}  // namespace rubato
