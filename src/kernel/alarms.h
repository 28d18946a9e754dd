#pragma once

#include <atomic>

#include "base/clock.h"
#include "base/event.h"

namespace rubato {

// What run/watchman.h asks of a run, by the real clock. Each is only a wish that the next sync point looks at, so none
// orders anything.
struct alignas(apart) Alarms {
  std::atomic<bool> wants_sync{false};  // the sync point clears these two
  std::atomic<bool> wants_save{false};
  std::atomic<bool> is_time_up{false};
  // A stop has waited long enough. Whatever is under way is given up, even in the midst of an instant.
  std::atomic<bool> is_overdue{false};

  // The run's answer: when its last save ended, and how long that took.
  std::atomic<Nanos> saved_at{0};
  std::atomic<Nanos> saving_ns{0};
};

}  // namespace rubato
