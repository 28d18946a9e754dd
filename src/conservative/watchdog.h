#pragma once

#include "guard/preemption.h"

namespace rubato {

// If the lookahead was wrong, or another worker has stopped the run, an event may meet a state that no serial run has,
// and never end or take all memory. So one that runs very long or grows very much is abandoned. That ends the epoch,
// and if the event is real, makes it the first of the next, where nothing can be wrong with it. Then the allowances
// double, so a model whose events are all like that pays only a few times.
class Watchdog final : public Scheduler {
 public:
  Watchdog(const RunningEvent& event, std::int64_t bytes_allowed) : event_(event), bytes_allowed_(bytes_allowed) {}

  // `first` is the lowest pending event of the run.
  void begin_epoch(const EventKey& first) {
    if (std::exchange(first_, first) == first) return;  // a replay
    if (first == too_long_) ticks_allowed_ *= 2;
    if (first == too_large_) bytes_allowed_ += std::min(bytes_allowed_, INT64_MAX - bytes_allowed_);
  }
  Watch watch(bool preempts) { return {this, preempts, nullptr, bytes_allowed_}; }

 private:
  bool is_safe(const EventKey& key) const override { return key == first_; }

  // Called at each tick of a long event.
  void run_earlier_events() override {
    if (std::exchange(ticking_, event_.key) != event_.key) ticks_ = 0;
    if (is_safe(event_.key) || ++ticks_ < ticks_allowed_) return;
    too_long_ = event_.key;
    Guard::current().abandon();
  }

  void wait_until_safe() override {
    if (is_safe(event_.key)) return;
    too_large_ = event_.key;
    Guard::current().abandon();
  }

  const RunningEvent& event_;
  EventKey first_ = no_event;
  EventKey ticking_ = no_event;
  EventKey too_long_ = no_event;  // the last that was abandoned for each reason
  EventKey too_large_ = no_event;
  std::uint64_t ticks_ = 0;
  std::uint64_t ticks_allowed_ = 8;  // some tens of milliseconds
  std::int64_t bytes_allowed_;
};

}  // namespace rubato
