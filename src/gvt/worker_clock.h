#pragma once

#include "base/event.h"
#include "base/simulated_core.h"

namespace rubato {

// The time of a worker's next event. It writes; a few others read. A stale value costs speed, never correctness.
struct alignas(apart) WorkerClock {
  SharedWord<Time> time{0};
};

}  // namespace rubato
