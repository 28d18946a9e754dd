#pragma once

#include <set>
#include <string>

#include "base/clock.h"
#include "kernel/simulation.h"

namespace rubato {

// Tells the user on standard error how a run is going: a line that rewrites itself, on a terminal only, and warnings.
class ProgressLine {
 public:
  // One that is `quiet` still warns of what may make the result wrong.
  ProgressLine(bool shows_line, bool quiet);
  ~ProgressLine() { erase(); }
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;

  void update(const Simulation& simulation);
  void erase();

 private:
  void warn_of_long_event(const Simulation& simulation);
  void tell_warnings(const Simulation& simulation);

  bool enabled_;
  bool quiet_;
  std::size_t told_ = 0;  // of the run's warnings
  bool shown_ = false;
  Nanos start_ = real_wall_clock();
  std::set<std::pair<Time, LpId>> warned_;
};

}  // namespace rubato
