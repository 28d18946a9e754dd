#pragma once

#include <algorithm>

namespace rubato {

// What one worker has done. Subtract two readings to get a stretch.
struct Effort {
  double working_ns = 0;
  double executed = 0;
  double undone = 0;
  double coasted = 0;
  double copied_bytes = 0;
  double slices = 0;

  Effort operator-(const Effort& before) const {
    return {working_ns - before.working_ns, executed - before.executed,         undone - before.undone,
            coasted - before.coasted,       copied_bytes - before.copied_bytes, slices - before.slices};
  }

  // The time that went into events that were not undone.
  double busy_ns() const { return working_ns * std::max(executed - undone, 0.0) / (executed + coasted + 1e-9); }
  // Roughly what the serial engine would need for them: it keeps no history, saves no state and sends no batches.
  double serial_ns() const {
    const double extra = 20 * (executed - undone) + 100 * undone + copied_bytes / 10 + 500 * slices;
    return std::max(busy_ns() - extra, busy_ns() / 4);
  }
};

}  // namespace rubato
