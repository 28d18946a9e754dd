#include "guard/preemption.h"

namespace rubato {
namespace {

// Few events are meant to run this long, so the user is told of one that does.
constexpr Nanos suspiciously_long = 5'000'000'000;
// Watching this makes the next poll give way.
constinit const SharedWord<Time> always{-never};

}  // namespace

void Preemption::activate(const Watch& watch) {
  this_thread.preemption = this;
  watch_ = watch;
  watched_.store(watch.earliest_waiting, std::memory_order_relaxed);
}

// The first tick that an event meets says nothing of its length; the second does.
void Preemption::tick(bool in_program) {
  if (this_thread.core && !this_thread.core->passes_tick_on()) return;
  this_thread.ticked.store(true, std::memory_order_relaxed);
  if (current_zone() == Zone::engine) return;
  Preemption& self = current();
  if (!self.event_.is_event() && !self.watch_.preempts) return;
  const Nanos now = (ZoneScope(Zone::engine), wall_clock());
  const Nanos since = self.ticked_at_.load(std::memory_order_relaxed);
  if (since == 0) return self.ticked_at_.store(now, std::memory_order_relaxed);

  const bool preempts = self.watch_.preempts;
  if (now - since > suspiciously_long && (!preempts || self.watch_.scheduler->is_safe(self.event_.key))) {
    self.long_event_.lp.store(self.event_.lp, std::memory_order_relaxed);
    // Release: the reader acquires this, and then reads `lp`.
    self.long_event_.time.store(self.event_.key.time, std::memory_order_release);
  }
  if (!preempts) return;
  self.watched_.store(&always, std::memory_order_relaxed);
  if (in_program) self.preempt();
}

void Preemption::preempt() {
  if (current_zone() != Zone::model || !Guard::current().may_preempt()) return;
  const ZoneScope engine(Zone::engine);
  watched_.store(watch_.earliest_waiting, std::memory_order_relaxed);
  watch_.scheduler->run_earlier_events();
}

void Preemption::grow_much(std::size_t bytes) {
  if (bytes > memory_limit_) {
    Guard::current().fail(Fault::Kind::beyond_memory, 1,
                          "asked for an allocation of %zu bytes, which is out of memory's reach", bytes);
  }
  if (bytes > small_growth) grown_ += static_cast<std::int64_t>(bytes);
  if (grown_ <= watch_.bytes_allowed || !Guard::current().may_preempt()) return;
  const ZoneScope engine(Zone::engine);
  watch_.scheduler->wait_until_safe();
  grown_ = INT64_MIN / 2;  // a safe event may take whatever there is
}

void run_out_of_memory(std::size_t bytes) {
  Guard::current().fail(Fault::Kind::out_of_memory, 1, "ran out of memory in an allocation of %zu bytes", bytes);
}

}  // namespace rubato
