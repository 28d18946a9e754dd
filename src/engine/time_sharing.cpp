// What a worker does in the middle of a long event: an interlude.
//
// It is entered from a call into the engine, or from the tick's signal handler when that interrupted the model's own
// code. The event stays suspended on the thread's stack, with all its registers, while earlier events run above it.
//
//   the worker finds                        the event is
//   an earlier event for another LP         suspended, then resumed
//   a straggler or anti-message for its LP  doomed: abandoned, undone and put back in the calendar
//   an earlier halt, or a meeting           abandoned too
#include <cerrno>

#include "engine/worker.h"

namespace rubato {
namespace {

// Past these, an overtaken event is abandoned instead. That is always safe: the lowest event is never overtaken.
constexpr std::size_t most_suspended = 8;
constexpr std::size_t most_stack_bytes = 512 * 1024;

}  // namespace

void Worker::interlude(bool until_safe) {
  const int model_errno = errno;
  const StreamFormats model_formats = ThreadStreams::formats();
  bool survives = false;
  try {
    ThreadStreams::reset_formats();
    speculation_.suspend();
    survives = serve_earlier_events(EventKey(speculation_.last_suspended().key), until_safe);
    speculation_.resume();
  } catch (...) {
    simulation_.failure.record_current();  // it must not unwind through the model's frames
  }
  if (!survives) Guard::current().abandon();
  ThreadStreams::set_formats(model_formats);
  errno = model_errno;
}

// Says whether the suspended event may go on.
bool Worker::serve_earlier_events(const EventKey& key, bool until_safe) {
  const bool can_nest =
      speculation_.suspended_count() < most_suspended && Guard::current().stack_used() < most_stack_bytes;
  bool overtaken = false;
  Backoff backoff(true);
  for (exchange();; exchange()) {
    if (meeting_due_ || simulation_.failure.happened() || !(key < speculation_.ceiling())) return false;
    const Event* lowest = space_.calendar.top();
    if (lowest && !(key < lowest->key)) {
      if (speculation_.is_suspended(lowest->receiver) || !can_nest || !speculation_.may_suspend() || !has_room())
        return false;
      attempt([&] {
        if (speculation_.settle(lowest)) return;
        space_.counters.suspended_events += std::exchange(overtaken, true) ? 0 : 1;
        speculation_.execute(lowest);
      });
      post_.flush();
      continue;
    }
    post_.flush();
    window_.publish(key.time);
    const Nanos started = std::exchange(now_, wall_clock());
    // GVT can't pass a safe event, and a round might call a meeting that abandons it yet again.
    if (!is_safe(key)) step_gvt();
    const Nanos now = std::exchange(now_, started);
    // Reporting drains the inbox, so look once more.
    lowest = space_.calendar.top();
    if (meeting_due_ || (lowest && !(key < lowest->key))) continue;
    if (!until_safe || is_safe(key)) return true;
    stall_ = Stall::gvt;
    backoff.pause(now);
  }
}

}  // namespace rubato
