#include "placement/folding.h"

#include <algorithm>
#include <utility>

namespace rubato {

void Folding::judge(const Stretch& stretch) {
  if (before_trial_ > 0) return end_trial(stretch);
  const double rate = stretch.events / stretch.ns;
  settled_rate_ = settled_ns_ > 0 ? 0.7 * settled_rate_ + 0.3 * rate : rate;
  settled_ns_ += stretch.ns;
  if (settled_ns_ < std::max(wait_ns_, least_patience * stretch.change_ns)) return;
  if (const unsigned trial = worth_trying(stretch); trial != workers_) before_trial_ = std::exchange(workers_, trial);
}

unsigned Folding::worth_trying(const Stretch& stretch) const {
  const double speed_up = stretch.serial_ns / stretch.ns;
  const bool wasteful = workers_ > 1 && speed_up < 0.5 * workers_;
  if (!wasteful || (!tries_fewer_ && workers_ < most_)) return std::min(2 * workers_, most_);
  if (workers_ > cores_) return cores_;
  return std::clamp(static_cast<unsigned>(2 * speed_up), 1U, workers_ / 2);
}

// A tie goes to fewer workers, which leaves cores to others.
void Folding::end_trial(const Stretch& stretch) {
  const unsigned before = std::exchange(before_trial_, 0);
  const double rate = stretch.events / stretch.ns;
  const bool fewer = workers_ < before;
  const bool wins = rate > settled_rate_ * (fewer ? 0.98 : 1.04);
  const double slower_share = std::min(rate, settled_rate_) / std::max({rate, settled_rate_, 1e-18});
  const double cost = stretch.ns * std::max(1 - slower_share, 0.1) + 2 * stretch.change_ns;
  tries_fewer_ = fewer == wins;
  patience_ = wins ? least_patience : std::min(3 * patience_, 100.0);
  wait_ns_ = wins && workers_ > 1 && workers_ < most_ ? 0 : patience_ * cost;
  settled_ns_ = 0;
  if (!wins) workers_ = before;
}

void Folding::impose(unsigned workers) {
  workers_ = workers;
  before_trial_ = 0;
  settled_ns_ = 0;
}

}  // namespace rubato
