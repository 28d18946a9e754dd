#pragma once

#include <chrono>
#include <cstdint>
#include <ctime>

namespace rubato {

// Wall time in nanoseconds. A read costs about as much as a short event, so callers sample.
using Nanos = std::int64_t;

inline Nanos wall_clock() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// The time that this thread has spent on a core. A read is a system call.
inline Nanos thread_cpu_clock() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return time.tv_sec * 1'000'000'000 + time.tv_nsec;
}

}  // namespace rubato
