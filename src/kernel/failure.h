#pragma once

#include <atomic>
#include <exception>
#include <mutex>

namespace rubato {

// The first exception that any thread of a run meets. The others see it and give up.
class Failure {
 public:
  bool happened() const { return happened_.load(std::memory_order_relaxed); }

  void record_current() {
    const std::lock_guard lock(mutex_);
    if (!exception_) exception_ = std::current_exception();
    happened_.store(true, std::memory_order_relaxed);
  }

  void rethrow_if_any() {
    if (!happened()) return;
    const std::lock_guard lock(mutex_);
    std::rethrow_exception(exception_);
  }

 private:
  std::atomic<bool> happened_{false};
  std::mutex mutex_;
  std::exception_ptr exception_;
};

}  // namespace rubato
