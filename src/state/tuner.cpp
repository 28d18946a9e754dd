#include "state/tuner.h"

#include <algorithm>

#include "base/running_mean.h"

namespace rubato {
namespace {

// Below this, finding what is dirty costs as much as copying everything.
constexpr std::size_t smallest_tracked = 2048;
// A card for each of the hundred or so events between two checkpoints.
constexpr float usual_dirty_bytes = 8192;

double blend(double mean, double sample) { return Smoothing{.weight = 0.1, .most_growth = 10}.blend(mean, sample); }

}  // namespace

bool Tuner::weighs_modes(std::size_t state_bytes) const {
  return orders_.mode == CheckpointMode::automatic && state_bytes >= smallest_tracked;
}

void Tuner::choose(LpProfile& profile, std::size_t state_bytes, unsigned events_since_last) {
  profile.recent_events = 0.9F * profile.recent_events + static_cast<float>(events_since_last);
  profile.recent_rollbacks *= 0.9F;
  profile.untracked_share *= profile.incremental ? 0.9F : 0.995F;
  recent_events_ = 0.999 * recent_events_ + events_since_last;
  recent_rollbacks_ *= 0.999;
  ++profile.checkpoints;

  const bool forced = orders_.mode == CheckpointMode::incremental;
  if (Random* chaos = orders_.chaos ? &*orders_.chaos : nullptr) {
    if (orders_.mode == CheckpointMode::automatic && chaos->chance(0.2)) profile.incremental = chaos->chance(0.7);
    profile.incremental |= forced;
    profile.interval = 1 + static_cast<unsigned>(chaos->below(12 + state_bytes / 4096));
  } else if (const CheckpointCosts costs = costs_of(profile, state_bytes); !costs.is_near(profile.chosen_for)) {
    const CheckpointChoice choice = weighs_modes(state_bytes) ? best_choice(costs, profile.incremental)
                                    : forced                  ? best_incremental(costs)
                                                              : best_full(costs);
    profile.chosen_for = costs;
    profile.incremental = choice.incremental;
    profile.interval = choice.interval;
  }
  if (orders_.interval > 0) profile.interval = orders_.interval;
}

CheckpointCosts Tuner::costs_of(const LpProfile& profile, std::size_t state_bytes) const {
  const auto [plain, tracked] = profile.event_ns;
  const float event = plain > 0 ? plain : tracked > 0 ? tracked : static_cast<float>(event_ns_);
  const float tracking = plain > 0 && tracked > 0 ? std::clamp(tracked - plain, event / 32, event / 2) : event / 16;
  const auto bytes = static_cast<float>(state_bytes);
  // The worker's rate counts as much as two rollbacks of the LP's own.
  const auto events_per_rollback = static_cast<float>(recent_events_ / (recent_rollbacks_ + 0.1));
  return {.event_ns = event,
          .tracking_ns = tracking,
          .state_bytes = bytes,
          .dirty_bytes = bytes * std::max(profile.dirty_share, profile.untracked_share),
          .ns_per_byte = static_cast<float>(ns_per_byte_),
          .ns_per_dirty_byte = static_cast<float>(ns_per_dirty_byte_),
          .chain_ns = static_cast<float>(chain_ns_),
          .rollback_chance = (profile.recent_rollbacks + 2) / (profile.recent_events + 2 * events_per_rollback),
          .journal_share = journal_share_};
}

void Tuner::note_event(LpProfile& profile, Nanos cost) {
  const auto sample = static_cast<double>(cost + 1);
  float& mean = profile.event_ns[profile.incremental ? 1 : 0];
  const float other = profile.event_ns[profile.incremental ? 0 : 1];
  event_ns_ = blend(event_ns_, sample);
  mean = static_cast<float>(blend(mean > 0 ? mean : other > 0 ? other : event_ns_, sample));
}

void Tuner::note_copy(std::size_t bytes, Nanos cost) {
  ns_per_byte_ = blend(ns_per_byte_, static_cast<double>(cost) / static_cast<double>(bytes));
}

void Tuner::note_dirty_copy(std::size_t bytes, Nanos cost) {
  ns_per_dirty_byte_ = blend(ns_per_dirty_byte_, static_cast<double>(cost) / static_cast<double>(bytes));
}

void Tuner::note_chain_restore(Nanos cost) { chain_ns_ = blend(chain_ns_, static_cast<double>(cost)); }

void Tuner::note_rollback(LpProfile& profile) {
  ++profile.recent_rollbacks;
  ++recent_rollbacks_;
}

void Tuner::guess_dirty(LpProfile& profile, std::size_t state_bytes) {
  profile.dirty_share = std::min(1.0F, usual_dirty_bytes / static_cast<float>(state_bytes));
}

// In full mode samples are rare, so each counts for more.
void Tuner::note_dirty(LpProfile& profile, double share) {
  const float weight = profile.incremental ? 0.1F : 0.5F;
  profile.dirty_share += weight * (static_cast<float>(share) - profile.dirty_share);
}

}  // namespace rubato
