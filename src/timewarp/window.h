#pragma once

#include <span>

#include "base/clock.h"
#include "base/counters.h"
#include "base/prefetch.h"
#include "gvt/worker_clock.h"
#include "speculation/history.h"

namespace rubato {

// The optimism window: how many events a worker may have run beyond the slowest worker's clock. Counting events, not
// virtual time, suits any time scale. The worker with the lowest clock is never held back.
class Window {
 public:
  // `other_ranks` may be null.
  Window(std::span<WorkerClock> clocks, const WorkerClock* other_ranks, unsigned self)
      : clocks_(clocks), other_ranks_(other_ranks), self_(self), active_(clocks.size()) {}

  void rejoin(unsigned active);
  void publish(Time next) {
    if (next == published_) return;
    if (next > published_ && next < never) slice_span_ += span_weight * (next - published_ - slice_span_);
    clocks_[self_].time.store(published_ = next, std::memory_order_relaxed);
  }
  // Another worker may need an event before this time by the end of the next slice. Among a few workers, batches are
  // full in any case.
  Time urgent_before() const { return active_ > few_workers ? published_ + slices_of_notice * slice_span_ : never; }

  void prefetch() const { prefetch_line(&clocks_[watched_]); }

  // How many events may run before the worker looks at its inbox again; 0 to wait.
  std::size_t slice(Time next, const History& history);

  // Each turn of the worker's loop is reported as one of these.
  void note_slice(std::size_t events, Nanos elapsed, const Counters& counters);
  void note_wait(Nanos elapsed) { waiting_ += elapsed; }

  // Now and then: what a turn cost beyond its events.
  void note_overhead(Nanos cost);

  double event_ns() const { return event_ns_; }
  void set_size(double events) { size_ = events; }

 private:
  static constexpr std::size_t few_workers = 4;
  // One until the next flush, and one until the receiver looks at its inbox.
  static constexpr double slices_of_notice = 2;
  static constexpr double span_weight = 0.2;

  Time slowest_peer();
  void adapt(const Counters& counters);

  std::span<WorkerClock> clocks_;
  const WorkerClock* other_ranks_;
  std::size_t self_;
  std::size_t active_;
  std::size_t watched_ = 0;
  std::size_t rotor_ = 0;
  Time published_ = 0;
  Time slice_span_ = 0;  // of virtual time, lately
  Time peer_time_ = 0;   // as last read
  // First guesses, on the careful side.
  double size_ = 64;
  double slice_ns_ = 20'000;
  double event_ns_ = 10'000;
  double overhead_ns_ = 500;

  // Since the last adaptation.
  std::size_t events_ = 0;
  std::size_t slices_ = 0;
  Nanos working_ = 0;
  Nanos waiting_ = 0;
  Counters before_;
};

}  // namespace rubato
