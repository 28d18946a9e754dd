#pragma once

#include <algorithm>

namespace rubato {

// What one worker has done. Subtract two readings to get an interval.
struct Effort {
  double working_ns = 0;  // less all its page faults, even those between epochs
  double executed = 0;
  double undone = 0;
  double coasted = 0;
  double remote_sends = 0;
  double windows = 0;
  double slices = 0;       // of Time Warp
  double tied_slices = 0;  // that ended in the midst of a generation
  double first_saving_ns = 0;
  double rendezvous = 0;
  double saved_bytes = 0;

  Effort operator-(const Effort& before) const {
    return {
        working_ns - before.working_ns, executed - before.executed,         undone - before.undone,
        coasted - before.coasted,       remote_sends - before.remote_sends, windows - before.windows,
        slices - before.slices,         tied_slices - before.tied_slices,   first_saving_ns - before.first_saving_ns,
        rendezvous - before.rendezvous, saved_bytes - before.saved_bytes};
  }

  // The time that went into events that were not undone.
  double busy_ns() const {
    return std::max(working_ns, 0.0) * std::max(executed - undone, 0.0) / (executed + coasted + 1e-9);
  }
};

}  // namespace rubato
