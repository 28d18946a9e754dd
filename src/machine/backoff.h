#pragma once

#include <algorithm>
#include <thread>

#include "base/clock.h"

namespace rubato {

// How a thread with nothing to do passes the time: it spins, then yields, then sleeps.
class Backoff {
 public:
  // With more threads than cores, spinning only keeps the awaited thread from running.
  explicit Backoff(bool crowded) : crowded_(crowded) {}

  void reset() { since_ = 0; }
  Nanos waited(Nanos now) const { return since_ == 0 ? 0 : now - since_; }

  void pause(Nanos now) {
    if (since_ == 0) since_ = now;
    if (this_thread.core) return this_thread.core->idle(std::clamp(waited(now), shortest_idling, longest_yielding));
    if (waited(now) > longest_yielding) return std::this_thread::sleep_for(nap);
    if (crowded_ || waited(now) > longest_spinning) return std::this_thread::yield();
#if defined(__x86_64__)
    for (int spin = 0; spin < 4; ++spin) __builtin_ia32_pause();
#endif
  }

 private:
  // Most waits are for a running thread, and end within a slice. After a scheduler's time slice, none is to blame.
  static constexpr Nanos longest_spinning = 50'000;
  static constexpr Nanos longest_yielding = 5'000'000;
  static constexpr std::chrono::microseconds nap{50};
  // A simulated core is woken by what it waits for, unless that is the time.
  static constexpr Nanos shortest_idling = 4'000;

  bool crowded_;
  Nanos since_ = 0;
};

// For --chaos: lets other threads get ahead, with a sleep or at least a yield.
inline void dawdle(Nanos ns) {
  if (this_thread.core) return this_thread.core->spend(ns + 1'000);
  ns > 0 ? std::this_thread::sleep_for(std::chrono::nanoseconds(ns)) : std::this_thread::yield();
}

}  // namespace rubato
