#include "placement/folding.h"

#include <algorithm>
#include <utility>

namespace rubato {
namespace {

// A peak rate is half forgotten after ten intervals, so that a slower phase of the model is soon believed.
constexpr double peak_fading = 0.93;
// One interval that the scheduler drew out must not make trials look much dearer.
constexpr double most_lengthening = 1.5;
// A run is fair if each worker gives half a serial engine, and a little more. Below that, fewer may be faster.
constexpr double fair_share = 0.5;
constexpr double fair_margin = 0.2;
// A run that falls short of fair by half is tried at once. The wait grows with the square as the shortfall shrinks.
constexpr double clear_shortfall = 0.5;
constexpr double most_doubt = 30;
// More workers win a near draw, as their trial is the one that starts with cold caches.
constexpr double draw_for_more = 0.97;
// A trial of more workers that gets this near has another interval.
constexpr double near_miss = 0.6;
// Even a trial that draws has cost about this share of its time, in cache misses.
constexpr double least_loss = 0.1;
// Each lost trial triples the wait, until trials take a hundredth of the run.
constexpr double patience_growth = 3;
constexpr double most_patience = 100;

}  // namespace

void Folding::judge(const Interval& interval) {
  if (before_trial_ > 0) return end_trial(interval);
  const double rate = interval.events / interval.ns;
  const double fading = settled_ns_ > 0 ? peak_fading : 0;
  settled_rate_ = std::max(rate, fading * settled_rate_);
  speed_up_ = std::max(interval.serial_ns / interval.ns, fading * speed_up_);
  usual_interval_ns_ = settled_ns_ > 0 ? std::min(interval.ns, most_lengthening * usual_interval_ns_) : interval.ns;
  settled_ns_ += interval.ns;
  const unsigned trial = worth_trying();
  const double wait_ns = std::max(wait_ns_, least_patience * interval.change_ns);
  if (trial == workers_ || settled_ns_ < wait_ns * (trial < workers_ && workers_ <= cores_ ? doubt() : 1)) return;
  before_trial_ = std::exchange(workers_, trial);
  has_warmed_up_ = false;
}

double Folding::fair_speed_up() const { return fair_share * workers_ + fair_margin; }

// The less there is to win by folding, the later it is tried.
double Folding::doubt() const {
  const double shortfall = 1 - speed_up_ / fair_speed_up();
  return std::clamp(clear_shortfall * clear_shortfall / (shortfall * shortfall + 1e-9), 1.0, most_doubt);
}

unsigned Folding::worth_trying() const {
  const bool wasteful = workers_ > 1 && speed_up_ < fair_speed_up();
  if (!wasteful || (!tries_fewer_ && workers_ < most_)) return std::min(2 * workers_, most_);
  if (workers_ > cores_) return cores_;
  return std::clamp(static_cast<unsigned>(2 * speed_up_), 1U, workers_ / 2);
}

// The trial's one interval stands against the best of many, so it need only draw.
void Folding::end_trial(const Interval& interval) {
  const double rate = interval.events / interval.ns;
  const bool fewer = workers_ < before_trial_;
  const bool wins = rate > settled_rate_ * (fewer ? 1 : draw_for_more);
  // Workers that have just woken have cold caches and no checkpoints, so a near miss gets another interval.
  if (!wins && !fewer && rate > near_miss * settled_rate_ && !std::exchange(has_warmed_up_, true)) return;
  const unsigned before = std::exchange(before_trial_, 0);
  const double slower_share = std::min(rate, settled_rate_) / std::max({rate, settled_rate_, 1e-18});
  const double cost =
      (interval.unjudged_ns + std::min(interval.ns, 2 * usual_interval_ns_)) * std::max(1 - slower_share, least_loss) +
      2 * interval.change_ns;
  tries_fewer_ = fewer == wins;
  patience_ = wins ? least_patience : std::min(patience_growth * patience_, most_patience);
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
