#pragma once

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
    if (waited(now) > 5'000'000) return std::this_thread::sleep_for(std::chrono::microseconds(50));
    if (crowded_ || waited(now) > 50'000) return std::this_thread::yield();
#if defined(__x86_64__)
    for (int spin = 0; spin < 4; ++spin) __builtin_ia32_pause();
#endif
  }

 private:
  bool crowded_;
  Nanos since_ = 0;
};

}  // namespace rubato
