#pragma once

#include <functional>

#include "control/parallel_pass.h"

namespace rubato {

// Runs model code outside any event, on committed state, for one LP after another. Ranks take turns, one for each
// stretch of their LPs, and each passes on its output and its changes to shared memory, so all is as in one process.
// The first fault is thrown on every rank. A long pass is first tried on all workers at once; see parallel_pass.h.
class LpPasses {
 public:
  // Gives false to end the turn early.
  using Act = std::function<bool(detail::Model&, Context&)>;

  explicit LpPasses(Simulation& simulation) : simulation_(simulation) {}

  // From now on, so many of its workers may share long passes.
  void let_help(WorkerPool* pool, unsigned workers) { helpers_ = pool, workers_ = workers; }

  // It leaves out the LPs before `first`.
  void run(Time time, Zone zone, const Act& act, LpId first = 0);

  // How the workers have fared with one kind of pass.
  struct Attempts {
    unsigned failures = 0;
    unsigned rest = 0;  // passes until the next, after some that were too short
    unsigned next_rest = 0;
  };
  // Visits every LP. All ranks get the final results.
  void collect(Results& results, Zone zone, const LpVisit& visit, Attempts& attempts);

  // Whether the model has asked to stop in any of them.
  bool asked_to_stop() const { return asked_to_stop_; }

 private:
  // The start of a pass, in order.
  struct Sample {
    LpId visited;
    double ns_each;
  };

  bool may_share() const;
  Sample sample(Results& results, Zone zone, const LpVisit& visit);
  LpId share_if_long(Results& results, Zone zone, const LpVisit& visit, Attempts& attempts);
  void take_turn(const WorkerRanks::Stretch& stretch, Time time, Zone zone, const Act& act, LpId first);
  std::optional<Error> visit_own(LpRange lps, Time time, Zone zone, const Act& act);

  Simulation& simulation_;
  WorkerPool* helpers_ = nullptr;
  unsigned workers_ = 1;
  bool asked_to_stop_ = false;
};

}  // namespace rubato
