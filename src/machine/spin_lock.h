#pragma once

#include <sched.h>

#include <atomic>

namespace rubato {

// For signal handlers and hooks, where a mutex would come back to the hooks.
class SpinLock {
 public:
  // Acquire and release, as a mutex does.
  void lock() {
    while (is_taken_.test_and_set(std::memory_order_acquire)) sched_yield();
  }
  void unlock() { is_taken_.clear(std::memory_order_release); }

 private:
  std::atomic_flag is_taken_;
};

}  // namespace rubato
