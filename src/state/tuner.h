#pragma once

#include <rubato/random.h>
#include <rubato/settings.h>

#include <array>
#include <optional>

#include "base/clock.h"
#include "state/policy.h"

namespace rubato {

// What has been measured of one LP, and the choice that was last made from it.
struct LpProfile {
  std::array<float, 2> event_ns{};  // plain, and with tracking; 0 until sampled
  float dirty_share = 0;
  float untracked_share = 0;  // of its incremental checkpoints, those that had to be full
  float recent_events = 0;    // these two fade together
  float recent_rollbacks = 0;
  CheckpointCosts chosen_for{};
  unsigned interval = 0;
  unsigned checkpoints = 0;
  bool incremental = false;
};

// Keeps one worker's running means, and gives each LP its mode and interval.
class Tuner {
 public:
  struct Orders {
    CheckpointMode mode = CheckpointMode::full;
    unsigned interval = 0;  // 0: the policy's
    bool verifies = false;
    std::optional<Random> chaos{};  // makes open choices at random
  };

  explicit Tuner(const Orders& orders) : orders_(orders) {}

  Orders& orders() { return orders_; }
  float journal_share() const { return journal_share_; }
  void note_memory(std::uint64_t bytes_in_use) {
    journal_share_ = journal_share_for(static_cast<double>(bytes_in_use));
  }
  // Whether the LP's dirty share could change its mode.
  bool weighs_modes(std::size_t state_bytes) const;

  // At each checkpoint: sets the profile's mode and interval for the events after it.
  void choose(LpProfile& profile, std::size_t state_bytes, unsigned events_since_last);

  void note_event(LpProfile& profile, Nanos cost);
  void note_copy(std::size_t bytes, Nanos cost);
  void note_dirty_copy(std::size_t bytes, Nanos cost);
  void note_chain_restore(Nanos cost);
  void note_rollback(LpProfile& profile);
  static void note_dirty(LpProfile& profile, double share);
  // For a new state, of which nothing is known yet.
  static void guess_dirty(LpProfile& profile, std::size_t state_bytes);

 private:
  CheckpointCosts costs_of(const LpProfile& profile, std::size_t state_bytes) const;

  Orders orders_;
  float journal_share_ = 0.5;
  // Over all of this worker's LPs: the first guess for one that has no figures of its own.
  double ns_per_byte_ = 0.1;
  double ns_per_dirty_byte_ = 0.3;
  double chain_ns_ = 3000;
  double event_ns_ = 100;
  double recent_events_ = 100;
  double recent_rollbacks_ = 1;
};

}  // namespace rubato
