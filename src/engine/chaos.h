#pragma once

#include <rubato/random.h>

#include <thread>

#include "engine/speculation.h"
#include "engine/window.h"

namespace rubato {

// Makes a worker behave as badly as it legally can, so that tests meet the rare paths. No result may change.
class Chaos {
 public:
  Chaos(std::uint64_t seed, unsigned worker) : random_(seed, worker) {}

  // Call between slices. `undoable` is the lowest key that may be undone now, if any may.
  void strike(Speculation& speculation, Window& window, const std::optional<EventKey>& undoable) {
    if (random_.chance(0.02)) window.set_size(random_.chance(0.3) ? 1000 : 2 + static_cast<double>(random_.below(64)));
    if (random_.chance(0.05)) std::this_thread::yield();
    if (random_.chance(0.002)) std::this_thread::sleep_for(std::chrono::microseconds(random_.below(100)));
    const History& history = speculation.history();
    if (undoable && history.size() > 0 && random_.chance(0.3)) {
      const std::size_t back = 1 + random_.below(std::min<std::size_t>(history.size(), random_.chance(0.9) ? 4 : 32));
      speculation.undo_if_not_before(history.head() - back, *undoable);
    }
  }

  // Slices grow on a fast machine, where strikes would then be rare.
  std::size_t shorten(std::size_t slice) {
    return random_.chance(0.95) ? std::min<std::size_t>(slice, 1 + random_.below(24)) : slice;
  }

  bool wants_round() { return random_.chance(0.05); }

 private:
  Random random_;
};

}  // namespace rubato
