#pragma once

#include <vector>

#include "kernel/simulation.h"
#include "placement/effort.h"

namespace rubato {

// What the workers did in a few milliseconds.
struct Interval {
  double ns = 0;
  double events = 0;  // committed
  Time end = 0;       // the GVT then
  Time virtual_span = 0;
  double round_ns = 0;          // Time Warp's, on average. A sync point undoes and repeats about one round's work.
  std::vector<Effort> efforts;  // by worker
};

// Cuts the run into intervals that are long enough to judge, from what the workers report.
class LoadMonitor {
 public:
  explicit LoadMonitor(const Simulation& simulation)
      : budget_(simulation.budget), slots_(std::max(simulation.most_workers(), simulation.worker_ranks.workers())) {}

  // Each worker writes its own as it reports to a GVT round, and the census all at a sync point.
  Effort& effort_of(unsigned worker) { return slots_[worker].effort; }

  // An interval must span many rounds. But the more workers there are, the more a bad one costs.
  double shortest_interval_ns() const {
    return std::clamp(8e6 / static_cast<double>(efforts_before_.size()), 0.5e6, 2e6);
  }

  void begin_interval(std::uint64_t committed, Time gvt, unsigned workers);
  void note_round() { ++rounds_; }
  // If the interval is long enough, gives it and begins the next.
  const Interval* end_interval(std::uint64_t committed, Time gvt);
  const Interval& last() const { return last_; }

  // Something has changed, so what the interval has seen so far says nothing about what is to come.
  void discard_interval() { began_ = 0; }
  // That time went into marks, which cost the same whatever is chosen. Page faults are left out in any case.
  void leave_out(Nanos ns) { began_ += is_in_interval() ? ns : 0; }
  bool is_in_interval() const { return began_ > 0; }

 private:
  struct alignas(apart) Slot {
    Effort effort;
  };

  const MemoryBudget& budget_;
  std::vector<Slot> slots_;
  Nanos began_ = 0;
  Nanos faulting_before_ = 0;
  std::uint64_t committed_before_ = 0;
  Time gvt_before_ = 0;
  double rounds_ = 0;
  std::vector<Effort> efforts_before_;  // of the workers in use
  Interval last_;
};

}  // namespace rubato
