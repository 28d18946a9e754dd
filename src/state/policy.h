// How often an LP should be checkpointed. Pure functions of measured costs.
#pragma once

#include <algorithm>
#include <cmath>

namespace rubato {

struct CheckpointCosts {
  double event_ns = 0;
  double save_ns = 0;
  double rollback_chance = 0;  // for each event
  double state_bytes = 0;
};

// An interval of n costs save/n for each event, and (n - 1)/2 events of coasting forward for each rollback. The sum
// is least at the square root below. The events since a checkpoint are kept, so they may not outweigh it by much.
inline unsigned best_interval(const CheckpointCosts& costs) {
  const double best = std::sqrt(2 * costs.save_ns / std::max(costs.rollback_chance * costs.event_ns, 1e-9));
  const double longest = std::clamp(costs.state_bytes / 48, 8.0, 65536.0);
  return static_cast<unsigned>(std::ceil(std::clamp(best, 1.0, longest)));
}

}  // namespace rubato
