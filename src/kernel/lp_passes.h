#pragma once

#include <functional>

#include "kernel/simulation.h"

namespace rubato {

// Runs model code outside any event, on committed state, for one LP after another. What it prints appears in LP
// order, across ranks too, and the first fault in that order is thrown on every rank.
class LpPasses {
 public:
  // Gives false to end the rank's turn early.
  using Act = std::function<bool(detail::Model&, Context&)>;

  explicit LpPasses(Simulation& simulation) : simulation_(simulation) {}

  // Ranks work side by side, each on its LPs from `first` on. Sends go to `deliver`, or else are dropped.
  void run(Time time, Zone zone, const Act& act, LpId first = 0, const std::function<void(const Event&)>& deliver = {});
  // Ranks take turns, so that sums are made in LP order. All get the final results.
  void collect(Results& results, const Act& act);

  // Whether the model has asked to stop in any of them.
  bool asked_to_stop() const { return asked_to_stop_; }

 private:
  Simulation& simulation_;
  bool asked_to_stop_ = false;
};

}  // namespace rubato
