// Time-sharing: what a worker does in the middle of a long event.
//
// It is entered from a call into the engine, or from the tick's signal handler when that interrupted the model's own
// code. The event stays suspended on the thread's stack, with all its registers, while earlier events run above it.
//
//   the worker finds                        the event is
//   an earlier event for another LP         suspended, then resumed
//   a straggler or anti-message for its LP  doomed: abandoned, undone and put back in the calendar
//   an earlier halt, or a sync point        abandoned too
#pragma once

#include "guard/preemption.h"

namespace rubato {

class Worker;

class TimeSharing final : public Scheduler {
 public:
  explicit TimeSharing(Worker& worker) : worker_(worker) {}

 private:
  void run_earlier_events() override { give_way(false); }
  void wait_until_safe() override { give_way(true); }
  bool is_safe(const EventKey& key) const override;

  void give_way(bool until_safe);
  bool serve_earlier_events(const EventKey& key, bool until_safe);
  bool may_overtake_with(const Event& event) const;

  Worker& worker_;
};

}  // namespace rubato
