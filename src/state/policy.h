// How an LP should be checkpointed, and how often. Pure functions of measured costs.
#pragma once

namespace rubato {

struct CheckpointCosts {
  float event_ns = 0;
  float tracking_ns = 0;  // what tracking its writes adds to an event
  float state_bytes = 0;
  float dirty_bytes = 0;        // between two checkpoints
  float ns_per_byte = 0;        // to save or to restore
  float ns_per_dirty_byte = 0;  // scattered cards cost more
  float chain_ns = 0;           // to restore through a chain
  float rollback_chance = 0;    // for each event
  float journal_share = 1;      // the most that a journal may weigh, as a share of the state

  // The stability region: every figure is within a tenth of the other's.
  bool is_near(const CheckpointCosts& other) const;
};

struct CheckpointChoice {
  bool incremental = false;
  unsigned interval = 1;
  double overhead_ns = 0;  // for each event
};

// At most so many incremental checkpoints build on one full one.
inline constexpr unsigned longest_chain = 64;

// Checkpoints take as much memory again as the states. Where that is much, journals must add little to it. Where it is
// little they may be the larger, as a small LP's checkpoint costs mostly its cache misses.
float journal_share_for(double bytes_in_use);

// Each mode at its best interval.
CheckpointChoice best_full(const CheckpointCosts& costs);
CheckpointChoice best_incremental(const CheckpointCosts& costs);
// The cheaper of the two. A change of mode must gain more than the figures' uncertainty.
CheckpointChoice best_choice(const CheckpointCosts& costs, bool is_incremental);

}  // namespace rubato
