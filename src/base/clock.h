#pragma once

#include <chrono>
#include <cstdint>

namespace rubato {

// Wall time in nanoseconds. A read costs about as much as a short event, so callers sample.
using Nanos = std::int64_t;

inline Nanos wall_clock() {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace rubato
