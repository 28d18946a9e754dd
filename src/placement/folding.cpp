#include "placement/folding.h"

#include <algorithm>
#include <utility>

namespace rubato {

void Folding::judge(const Stretch& stretch) {
  if (before_trial_ > 0) return end_trial(stretch);
  const double rate = stretch.events / stretch.ns;
  const double fading = settled_ns_ > 0 ? 0.93 : 0;
  settled_rate_ = std::max(rate, fading * settled_rate_);
  speed_up_ = std::max(stretch.serial_ns / stretch.ns, fading * speed_up_);
  usual_stretch_ns_ = settled_ns_ > 0 ? std::min(stretch.ns, 1.5 * usual_stretch_ns_) : stretch.ns;
  settled_ns_ += stretch.ns;
  const unsigned trial = worth_trying();
  const double wait_ns = std::max(wait_ns_, least_patience * stretch.change_ns);
  if (trial == workers_ || settled_ns_ < wait_ns * (trial < workers_ && workers_ <= cores_ ? doubt() : 1)) return;
  before_trial_ = std::exchange(workers_, trial);
  has_warmed_up_ = false;
}

// The less there is to win by folding, the later it is tried.
double Folding::doubt() const {
  const double shortfall = std::max(1 - speed_up_ / fair_speed_up(), 0.01);
  return std::clamp(0.25 / (shortfall * shortfall), 1.0, 30.0);
}

unsigned Folding::worth_trying() const {
  const bool wasteful = workers_ > 1 && speed_up_ < fair_speed_up();
  if (!wasteful || (!tries_fewer_ && workers_ < most_)) return std::min(2 * workers_, most_);
  if (workers_ > cores_) return cores_;
  return std::clamp(static_cast<unsigned>(2 * speed_up_), 1U, workers_ / 2);
}

// The trial's one stretch stands against the best of many, so it need only draw.
void Folding::end_trial(const Stretch& stretch) {
  const double rate = stretch.events / stretch.ns;
  const bool fewer = workers_ < before_trial_;
  const bool wins = rate > settled_rate_ * (fewer ? 1 : 0.97);
  // Workers that have just woken have cold caches and no checkpoints, so a near miss gets another stretch.
  if (!wins && !fewer && rate > 0.6 * settled_rate_ && !std::exchange(has_warmed_up_, true)) return;
  const unsigned before = std::exchange(before_trial_, 0);
  const double slower_share = std::min(rate, settled_rate_) / std::max({rate, settled_rate_, 1e-18});
  const double cost =
      (stretch.unjudged_ns + std::min(stretch.ns, 2 * usual_stretch_ns_)) * std::max(1 - slower_share, 0.1) +
      2 * stretch.change_ns;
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
