#pragma once

#include <functional>

#include "kernel/parallel_pass.h"

namespace rubato {

// Runs model code outside any event, on committed state, for one LP after another. Ranks take turns, one for each
// stretch of their LPs, and each passes on its output and its changes to shared memory, so all is as in one process.
// The first fault is thrown on every rank.
class LpPasses {
 public:
  // Gives false to end the turn early.
  using Act = std::function<bool(detail::Model&, Context&)>;

  explicit LpPasses(Simulation& simulation) : simulation_(simulation) {}

  // From now on, so many of its workers may share long passes.
  void let_help(WorkerPool* pool, unsigned workers) { helpers_ = pool, workers_ = workers; }

  // It leaves out the LPs before `first`.
  void run(Time time, Zone zone, const Act& act, LpId first = 0);

  // How often the workers have tried one kind of pass in vain.
  struct Failures {
    unsigned count = 0;
  };
  // Visits every LP. All ranks get the final results.
  void collect(Results& results, Zone zone, const LpVisit& visit, Failures& failures);

  // Whether the model has asked to stop in any of them.
  bool asked_to_stop() const { return asked_to_stop_; }

 private:
  bool may_share() const;
  LpId share_if_long(Results& results, Zone zone, const LpVisit& visit, Failures& failures);
  void take_turn(const WorkerRanks::Stretch& stretch, Time time, Zone zone, const Act& act, LpId first);
  std::optional<Error> visit_own(LpRange lps, Time time, Zone zone, const Act& act);

  Simulation& simulation_;
  WorkerPool* helpers_ = nullptr;
  unsigned workers_ = 1;
  bool asked_to_stop_ = false;
};

}  // namespace rubato
