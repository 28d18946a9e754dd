#pragma once

#include "placement/owners.h"

namespace rubato {

// Which rank has each worker of a run. They are numbered through, rank by rank, so a choice of fewer workers leaves the
// last ranks idle, and parts of a graph that are near each other share a rank.
class WorkerRanks {
 public:
  // Neighbouring LPs on one rank.
  struct Stretch {
    LpRange lps;
    unsigned rank;
  };

  explicit WorkerRanks(std::span<const unsigned> workers_by_rank);
  bool operator==(const WorkerRanks&) const = default;

  unsigned workers() const { return firsts_.back(); }
  unsigned first_of(unsigned rank) const { return firsts_[rank]; }
  unsigned count_of(unsigned rank) const { return firsts_[rank + 1] - firsts_[rank]; }
  unsigned rank_of(unsigned worker) const { return ranks_[worker]; }
  // Of the run's first so many.
  unsigned in_use_on(unsigned rank, unsigned workers) const {
    return std::clamp(workers, firsts_[rank], firsts_[rank + 1]) - firsts_[rank];
  }

  // The owners as that rank knows them: its own workers from 0, and all others as `other_rank`.
  Owners view_of(unsigned rank, const Owners& all) const;
  // In LP order, and as long as they can be.
  std::vector<Stretch> stretches_of(const Owners& all) const;
  bool have_same_ranks(const Owners& one, const Owners& other) const;

  // Of the way from `current` to `wanted`, only the moves between ranks.
  Owners between_ranks(const Owners& current, const Owners& wanted) const;
  // Only those within ranks. An LP that can't go to its worker gets one of its own rank's instead.
  Owners within_ranks(const Owners& current, const Owners& wanted) const;
  // For when the ranks get the workers of `next`. Each LP stays on its rank, which deals them out afresh if it must.
  Owners renumbered(const Owners& all, const WorkerRanks& next) const;

 private:
  template <class Choose>
  Owners mix(const Owners& current, const Owners& wanted, Choose choose) const;

  std::vector<unsigned> firsts_{0};  // by rank, and then the end
  std::vector<unsigned> ranks_;      // by worker
};

}  // namespace rubato
