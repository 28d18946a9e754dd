#pragma once

#include <atomic>

#include "base/event.h"

namespace rubato {

// The time of a worker's next event. It writes; a few others read. A stale value costs speed, never correctness.
struct alignas(apart) WorkerClock {
  std::atomic<Time> time{0};
};

}  // namespace rubato
