#pragma once

#include <span>
#include <vector>

#include "base/event.h"
#include "base/simulated_core.h"

namespace rubato {

// Whatever all workers must hear of is first combined within teams: runs of neighbouring workers on one NUMA node. So
// no cache line is written by more than about the square root of the workers. A few workers are each a team alone.
class Teams {
 public:
  // Of each worker.
  explicit Teams(std::span<const int> nodes) {
    const auto workers = static_cast<unsigned>(nodes.size());
    unsigned largest = 1;
    while (workers > most_alone && largest * largest < workers) ++largest;
    for (unsigned first = 0, end = 0; first < workers; first = end) {
      while (end < workers && nodes[end] == nodes[first]) ++end;
      const unsigned count = (end - first + largest - 1) / largest;
      for (unsigned team = 1; team <= count; ++team) add(first + (end - first) * team / count);
    }
  }
  // All on one node.
  explicit Teams(unsigned workers) : Teams(std::vector<int>(workers)) {}

  unsigned workers() const { return starts_.back(); }
  unsigned count() const { return static_cast<unsigned>(starts_.size() - 1); }
  unsigned of(unsigned worker) const { return teams_[worker]; }
  unsigned first_of(unsigned team) const { return starts_[team]; }
  unsigned end_of(unsigned team) const { return starts_[team + 1]; }
  unsigned size_of(unsigned team) const { return end_of(team) - first_of(team); }

 private:
  static constexpr unsigned most_alone = 4;

  void add(unsigned end) {
    teams_.resize(end, count());
    starts_.push_back(end);
  }

  std::vector<unsigned> starts_{0};
  std::vector<unsigned> teams_;  // by worker
};

// Tells the last of a team's members that it is. It may be used again once they have all heard from that one.
class alignas(apart) Arrivals {
 public:
  bool is_last_of(unsigned members) {
    // Acquire and release: the last must see what the others have done, and passes that on.
    if (members == 1) return true;
    if (count_.fetch_add(1, std::memory_order_acq_rel) + 1 < members) return false;
    return reset(), true;
  }
  void reset() { count_.at_hand().store(0, std::memory_order_relaxed); }

 private:
  SharedWord<unsigned> count_;
};

}  // namespace rubato
