#pragma once

#include <chrono>
#include <cstdint>
#include <ctime>

#include "base/simulated_core.h"

namespace rubato {

// Of a thread's CPU time, between the signals that look at what it runs.
inline constexpr Nanos tick_period_ns = 3'000'000;

inline Nanos real_wall_clock() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline Nanos real_cpu_clock() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return time.tv_sec * 1'000'000'000 + time.tv_nsec;
}

// The engine goes by these two, which on a simulated machine are virtual.

// A read costs about as much as a short event, so callers sample.
inline Nanos wall_clock() { return this_thread.core ? this_thread.core->now() : real_wall_clock(); }
// The time that this thread has spent on a core. A read is a system call.
inline Nanos thread_cpu_clock() { return this_thread.core ? this_thread.core->now() : real_cpu_clock(); }

}  // namespace rubato
