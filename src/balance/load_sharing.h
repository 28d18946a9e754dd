#pragma once

#include "balance/census.h"
#include "kernel/worker_pool.h"
#include "placement/assignment.h"
#include "placement/groups.h"

namespace rubato {

// The thesis's load sharing: finds that the work is uneven, has it measured, and moves LPs if that repays.
//
//   step      the workers               what moves it on
//   watch     run as ever               the work is uneven, until that has cost more than a move
//   meter     time some of their events it stays so for a few more intervals, or is glaring
//   migrate   come to a sync point      share() is called there
class LoadSharing {
 public:
  LoadSharing(const Simulation& simulation, const LoadMonitor& monitor, Census& census, WorkerPool& pool)
      : simulation_(simulation), monitor_(monitor), census_(census), pool_(pool) {}

  // Takes each interval, and says whether an imbalance is being looked into.
  bool note(const Interval& interval, bool may_move, double change_ns);
  // The work stays uneven, and moving blocks is no help, or not allowed.
  bool is_stuck() const;
  bool wants_metering() const { return step_ != Step::watch; }
  bool wants_to_migrate() const { return step_ == Step::migrate; }

  // At the sync point: changes `owners`, keeping groups together. `change_ns` is what moving LPs costs. Says whether
  // any move.
  bool share(Owners& owners, const Grouping& groups, bool may_stripe, double change_ns);

  // The LPs have been moved for another reason; or dealt out afresh.
  void start_over() { step_ = Step::watch; }
  void forget_stripes() { is_striped_ = false; }

 private:
  enum class Step { watch, meter, migrate };

  bool stays_uneven(const Interval& interval);
  double chance_imbalance() const;
  void add_loads(unsigned worker, Census::WorkerSurvey& survey, const Owners& owners,
                 std::span<BlockLoad> blocks) const;
  void add_pending(const Owners& owners, std::span<BlockLoad> blocks) const;

  const Simulation& simulation_;
  const LoadMonitor& monitor_;
  Census& census_;
  WorkerPool& pool_;
  Step step_ = Step::watch;
  unsigned uneven_for_ = 0;      // intervals in a row
  std::vector<double> busy_ns_;  // in those, by worker
  double lost_ns_ = 0;           // in those, to the imbalance
  double events_ = 0;            // in those
  bool is_costly_ = false;
  bool is_glaring_ = false;
  unsigned rest_ = 0;  // intervals until an imbalance is looked into again
  unsigned next_rest_ = 1;
  std::vector<double> loads_when_moved_;
  double since_move_ = 0;  // intervals
  double imbalance_when_moved_ = never;
  bool is_striped_ = false;
};

}  // namespace rubato
