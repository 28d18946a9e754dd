#include "timewarp/time_sharing.h"

#include <cerrno>

#include "execution/thread_state.h"
#include "output/streams.h"
#include "timewarp/worker.h"

namespace rubato {
namespace {

// Past these, an overtaken event is abandoned instead. That is always safe: the lowest event is never overtaken.
constexpr std::size_t most_suspended = 8;
constexpr std::size_t most_stack_bytes = 512 * 1024;

}  // namespace

bool TimeSharing::is_safe(const EventKey& key) const { return !(worker_.gvt_ < key); }

void TimeSharing::give_way(bool until_safe) {
  Speculation& speculation = worker_.speculation_;
  // Another event must not see what this one has put in the thread's variables.
  if (ThreadState::current().first_change()) speculation.frame().compare_thread_state();
  const int model_errno = errno;
  const FpMode model_fp_mode = FpMode::current();
  const StreamFormats model_formats = ThreadStreams::formats();
  bool survives = false;
  try {
    const FenceGap gap;
    Guard::current().restore_fp_mode();
    ThreadStreams::reset_formats();
    speculation.suspend();
    survives = serve_earlier_events(EventKey(speculation.last_suspended().key), until_safe);
    speculation.resume();
  } catch (...) {
    (FenceGap(), worker_.simulation_.failure.record_current());  // it must not unwind through the model's frames
  }
  if (!survives) Guard::current().abandon();
  ThreadStreams::set_formats(model_formats);
  model_fp_mode.adopt();
  errno = model_errno;
}

bool TimeSharing::may_overtake_with(const Event& event) const {
  const Speculation& speculation = worker_.speculation_;
  return speculation.suspended_count() < most_suspended && Guard::current().stack_used() < most_stack_bytes &&
         !speculation.is_suspended(event.receiver) && !worker_.cross_state_.is_in_use() && worker_.has_room();
}

// Says whether the suspended event may go on.
bool TimeSharing::serve_earlier_events(const EventKey& key, bool until_safe) {
  Worker& worker = worker_;
  Speculation& speculation = worker.speculation_;
  const auto earlier_event = [&] {
    const Event* lowest = worker.space_.calendar.top();
    return lowest && !(key < lowest->key) ? lowest : nullptr;
  };
  bool overtaken = false;
  Backoff backoff(true);
  for (worker.receive();; worker.receive()) {
    if (worker.is_finished() || !(key < speculation.ceiling())) return false;
    // Only the worker's loop goes on with a loan, and until it has, GVT can't reach this event.
    if (const Loans* loans = worker.cross_state_.loans(); loans && loans->floor() < key) return false;
    if (const Event* earlier = earlier_event()) {
      if (!may_overtake_with(*earlier)) return false;
      worker.attempt([&] {
        if (speculation.settle(earlier)) return;
        worker.space_.counters.suspended_events += std::exchange(overtaken, true) ? 0 : 1;
        speculation.execute(earlier);
      });
      worker.mailbox_.flush();
      continue;
    }
    worker.mailbox_.flush();
    worker.window_.publish(key.time);
    const Nanos now = wall_clock();
    // GVT can't pass a safe event, and a round might call a sync point that abandons it yet again.
    if (!is_safe(key)) worker.step_gvt(now);
    // Reporting drains the inbox, so look once more.
    if (worker.sync_due_ || earlier_event()) continue;
    if (!until_safe || is_safe(key)) return true;
    worker.stall_ = Worker::Stall::gvt;
    backoff.pause(now);
  }
}

}  // namespace rubato
