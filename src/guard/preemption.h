// The means of time-sharing: getting control back from an event that runs long, or that takes much memory.
#pragma once

#include <atomic>

#include "base/clock.h"
#include "guard/guard.h"
#include "guard/running_event.h"

namespace rubato {

// Takes over from a speculative event for a moment. The first two calls may abandon the event instead of returning.
class Scheduler {
 public:
  virtual void run_earlier_events() = 0;
  // The same, until nothing can undo the event.
  virtual void wait_until_safe() = 0;
  virtual bool is_safe(const EventKey& key) const = 0;

 protected:
  ~Scheduler() = default;
};

// How closely speculative events are watched.
struct Watch {
  Scheduler* scheduler = nullptr;
  bool preempts = false;
  const SharedWord<Time>* earliest_waiting = nullptr;  // looked at in each call into the engine, if set
  std::int64_t bytes_allowed = INT64_MAX;              // an event that needs more waits until it is safe
  SharedWord<Time>* running = nullptr;  // if set, each event puts its time here, and whoever overtakes it interrupts it
};

// Where a worker posts an event that has run for seconds, for the user to be told.
struct LongEvent {
  std::atomic<LpId> lp{0};
  std::atomic<Time> time{never};
};

// Watches the time and the memory that one frame's running event takes, and calls the scheduler when they grow.
class Preemption {
 public:
  Preemption(const RunningEvent& event, std::uint64_t memory_limit, LongEvent& long_event)
      : event_(event), memory_limit_(memory_limit), long_event_(long_event) {}

  // Makes this the calling thread's.
  void activate(const Watch& watch);
  static Preemption& current() { return *this_thread.preemption; }

  void begin_event() {
    grown_ = 0;
    ticked_at_.store(0, std::memory_order_relaxed);
  }

  // Gives way if an earlier event is waiting.
  void poll() {
    const SharedWord<Time>* waiting = watched_.load(std::memory_order_relaxed);
    if (waiting) [[unlikely]]
      look_at(*waiting);
  }

  // Around an event that is to be interrupted.
  bool is_interruptible() const { return watch_.running != nullptr; }
  void begin_interruptibly() const {
    announce();
    if (this_thread.core) this_thread.core->begin_long_event();
  }
  void pay_simulated_debt();

  // Inside an EngineCall, before the event takes more memory and after it has given some back.
  void grow(std::size_t bytes) {
    if (bytes > small_growth || (grown_ += static_cast<std::int64_t>(bytes)) > watch_.bytes_allowed) [[unlikely]]
      grow_much(bytes);
  }
  void shrink(std::size_t bytes) { grown_ -= static_cast<std::int64_t>(bytes); }
  std::uint64_t memory_limit() const { return memory_limit_; }

  // From the tick's signal handler. `in_program` says that it did not interrupt a library of the system's.
  static void tick(bool in_program);
  // From the handler of another worker's signal.
  static void interrupt(bool in_program);
  // Whether a tick has come since it was cleared; slices of events end at one.
  static bool ticked() { return this_thread.ticked.load(std::memory_order_relaxed); }
  static void clear_tick() { this_thread.ticked.store(false, std::memory_order_relaxed); }

 private:
  // Up to this size, a request is only counted: it can't be beyond the memory limit.
  static constexpr std::size_t small_growth = 64 * 1024;

  void announce() const { watch_.running->store(event_.key.time, std::memory_order_relaxed); }
  void look_at(const SharedWord<Time>& waiting);
  bool may_preempt() const { return current_zone() == Zone::model && Guard::current().may_preempt(); }
  void preempt();
  void grow_much(std::size_t bytes);

  std::int64_t grown_ = 0;
  // Atomic only for the tick's handler, which runs on this same thread.
  std::atomic<Nanos> ticked_at_{0};
  std::atomic<const SharedWord<Time>*> watched_{nullptr};
  Watch watch_;
  const RunningEvent& event_;
  std::uint64_t memory_limit_;
  LongEvent& long_event_;
};

// Brackets each call from the model into the engine. Such a call is where an event is preempted soonest.
class EngineCall {
 public:
  explicit EngineCall(Preemption& preemption) : sheltered_((preemption.poll(), Zone::sheltered)) {}

 private:
  ZoneScope sheltered_;
};

// Ends the running event with that fault.
[[noreturn]] void run_out_of_memory(std::size_t bytes);

}  // namespace rubato
