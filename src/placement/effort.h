#pragma once

#include <algorithm>

namespace rubato {

// What one worker has done. Subtract two readings to get an interval.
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
    const double extra = ns_per_record * (executed - undone) + ns_per_undo * undone +
                         ns_per_copied_byte * copied_bytes + ns_per_slice * slices;
    return std::max(busy_ns() - extra, least_serial_share * busy_ns());
  }

  // Rough costs on a current server. They only suggest a trial, which then decides.
  static constexpr double ns_per_record = 20;
  static constexpr double ns_per_undo = 100;
  static constexpr double ns_per_copied_byte = 0.1;
  static constexpr double ns_per_slice = 500;
  static constexpr double least_serial_share = 0.25;
};

}  // namespace rubato
