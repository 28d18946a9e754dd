#pragma once

#include <set>
#include <string>

#include "base/clock.h"
#include "kernel/simulation.h"

namespace rubato {

// "12.3M"
std::string round_count(double count);
// The share of executed events that committed.
double efficiency(std::uint64_t committed, std::uint64_t executed);

// Tells the user on standard error how a run is going: a line that rewrites itself, on a terminal only, and a warning
// about an event that seems endless.
class ProgressLine {
 public:
  explicit ProgressLine(bool quiet);
  ~ProgressLine() { erase(); }
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;

  void update(const Simulation& simulation);

 private:
  void warn_of_long_event(const Simulation& simulation);
  void erase();

  bool enabled_;
  bool shown_ = false;
  Nanos start_ = wall_clock();
  std::set<std::pair<Time, LpId>> warned_;
};

}  // namespace rubato
