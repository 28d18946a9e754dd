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

// In a library, the event is left to its next call into the engine.
void Preemption::interrupt(bool in_program) {
  if (in_program && current_zone() == Zone::model) current().poll();
}

void Preemption::look_at(const SharedWord<Time>& waiting) {
  if (!may_preempt()) return;
  if (is_interruptible()) pay_simulated_debt();
  if (waiting.load(std::memory_order_relaxed) <= event_.key.time) preempt();
}

// Nobody can see what the event has done so far, so it is as if each signal had come in its midst.
void Preemption::pay_simulated_debt() {
  SimulatedCore* core = this_thread.core;
  if (!core || !may_preempt()) return;
  for (Nanos debt = core->take_debt(); (debt = core->pay(debt)) > 0;) {
    // The watch may have ended while the event was suspended.
    if (watch_.earliest_waiting && watch_.earliest_waiting->load(std::memory_order_relaxed) <= event_.key.time)
      preempt();
  }
}

void Preemption::preempt() {
  if (!may_preempt()) return;
  const ZoneScope engine(Zone::engine);
  watched_.store(watch_.earliest_waiting, std::memory_order_relaxed);
  watch_.scheduler->run_earlier_events();
  if (is_interruptible()) announce();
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
