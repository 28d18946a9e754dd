#pragma once

#include <functional>

#include "kernel/simulation.h"

namespace rubato {

// Runs model code outside any event, on committed state, for one LP after another. Ranks take turns, and each passes
// on its output and its changes to shared memory, so all is as in one process. The first fault is thrown on every rank.
class LpPasses {
 public:
  // Gives false to end the rank's turn early.
  using Act = std::function<bool(detail::Model&, Context&)>;

  explicit LpPasses(Simulation& simulation) : simulation_(simulation) {}

  // Each rank starts with its LP `first`, if that is one of its own.
  void run(Time time, Zone zone, const Act& act, LpId first = 0);
  // All ranks get the final results.
  void collect(Results& results, const Act& act);

  // Whether the model has asked to stop in any of them.
  bool asked_to_stop() const { return asked_to_stop_; }

 private:
  void take_turn(unsigned rank, Time time, Zone zone, const Act& act, LpId first);
  std::optional<Error> visit_own(Time time, Zone zone, const Act& act, LpId first);

  Simulation& simulation_;
  bool asked_to_stop_ = false;
};

}  // namespace rubato
