// The seam to the simulated machine of simulator/. On a real machine each function here is one branch that is not
// taken, and none is called for every event.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "base/prefetch.h"
#include "base/this_thread.h"

namespace rubato {

// Time in nanoseconds.
using Nanos = std::int64_t;

// What a core does to a cache line. It waits for the line only in the first three. One that `await`s has nothing else
// to do, so it may see a change that lies ahead in virtual time, and then waits for that.
enum class Touch { read, await, update, write, prefetch, prefetch_to_write };

// A thread that has one runs only while no other core is behind it in virtual time. Other cores may get their turn when
// it idles, reads or updates a line, resumes work or pays, so it must then hold no lock.
class SimulatedCore {
 public:
  // Of its rank's machine.
  virtual unsigned cores() const = 0;
  virtual int node_of(unsigned core) const = 0;

  virtual Nanos now() = 0;
  virtual void spend(Nanos ns) = 0;
  // Until another core changes a line that this one has read, or a message comes; but for no longer than that.
  virtual void idle(Nanos longest) = 0;

  // Call just before the access.
  virtual void touch(const void* address, Touch touch) = 0;
  // Fetches a buffer that that worker had last, along with others; and then waits for them all.
  virtual void pull(const void* start, std::size_t bytes, unsigned worker) = 0;
  virtual void await_pulls() = 0;
  // Fresh pages are really touched when they are mapped, and paid for when the engine first needs them.
  virtual void populate(void* pages, std::size_t bytes) = 0;
  virtual void place(const void* pages, std::size_t bytes, int node) = 0;
  // All cores share the real one's caches, and a real core would have kept its own. So before a stretch of work this
  // lets the others catch up, and if any has run, has `refill` touch what this core's would hold.
  virtual void resume_work(const std::function<void()>& refill) = 0;
  // `state` is that of the last event's LP.
  virtual void note_events(std::size_t count, const void* state) = 0;
  // What that charges for each; 0 if events are timed.
  virtual Nanos fixed_event_ns() const = 0;

  // A long event really runs at once, and its core pays for it afterwards. A payment that a signal cuts short gives
  // what is left.
  virtual void begin_long_event() = 0;
  virtual Nanos take_debt() = 0;
  virtual Nanos pay(Nanos debt) = 0;
  virtual void signal(unsigned worker) = 0;
  // Whether the engine should hear of a real tick.
  virtual bool passes_tick_on() = 0;

 protected:
  ~SimulatedCore() = default;
};

namespace simulated {

inline void touch(const void* address, Touch touch) {
  if (this_thread.core) [[unlikely]]
    this_thread.core->touch(address, touch);
}
inline void pull(const void* start, std::size_t bytes, unsigned worker) {
  if (this_thread.core) [[unlikely]]
    this_thread.core->pull(start, bytes, worker);
}
inline void await_pulls() {
  if (this_thread.core) [[unlikely]]
    this_thread.core->await_pulls();
}
template <class Refill>
void resume_work(Refill refill) {
  if (this_thread.core) [[unlikely]]
    this_thread.core->resume_work(std::cref(refill));
}
// For `refill`: reads a byte of each line.
[[gnu::noinline, gnu::no_sanitize("address", "thread")]] inline void warm(const void* start, std::size_t bytes) {
  for (std::size_t at = 0; at < bytes; at += 64) static_cast<void>(static_cast<const volatile char*>(start)[at]);
}
inline void note_events(std::size_t count, const void* state) {
  if (this_thread.core) [[unlikely]]
    this_thread.core->note_events(count, state);
}

}  // namespace simulated

// An atomic through which workers talk while they run. A simulated machine charges for its cache line.
template <class T>
class SharedWord {
 public:
  constexpr explicit SharedWord(T value = {}) : word_(value) {}

  T load(std::memory_order order) const { return simulated::touch(this, Touch::read), word_.load(order); }
  // The same, for a worker that can do nothing until it has the value that it wants.
  T await(std::memory_order order) const { return simulated::touch(this, Touch::await), word_.load(order); }
  void store(T value, std::memory_order order) { simulated::touch(this, Touch::write), word_.store(value, order); }
  T exchange(T value, std::memory_order order) { return updated().exchange(value, order); }
  T fetch_add(T more, std::memory_order order) { return updated().fetch_add(more, order); }
  // A failure is relaxed.
  bool compare_exchange(T& expected, T value, std::memory_order order) {
    return updated().compare_exchange_strong(expected, value, order, std::memory_order_relaxed);
  }

  // For a line that was touched a moment ago.
  std::atomic<T>& at_hand() { return word_; }

  void prefetch() const { simulated::touch(this, Touch::prefetch), prefetch_line(this); }
  void prefetch_to_write() const { simulated::touch(this, Touch::prefetch_to_write), rubato::prefetch_to_write(this); }

 private:
  std::atomic<T>& updated() { return simulated::touch(this, Touch::update), word_; }

  std::atomic<T> word_;
};

}  // namespace rubato
