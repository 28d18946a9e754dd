#include "balance/load_sharing.h"

#include <cmath>
#include <numeric>

#include "balance/assessment.h"

namespace rubato {
namespace {

// By which the busiest worker's load may be above the mean, as noise is as likely a cause as the model.
constexpr double usual_excess = 0.06;
// Heavy events are timed at no cost and with little error, so less counts there.
constexpr double heavy_event_ns = 1000;
// No noise does this, and it costs too much to wait and see.
constexpr double glaring = 2.5;
// If even the busiest worker is busy for less of its time, something other than its load is what holds the run up.
constexpr double least_bottleneck_share = 0.4;
// A few milliseconds that a worker loses to the system are no reason to time events, let alone to move anything.
constexpr unsigned intervals_before_metering = 2;
constexpr unsigned intervals_before_moving = 4;
// One that is this long counts twice.
constexpr double long_interval_ns = 20e6;
// Cores that other processes share change their speeds all the time. So an imbalance must first cost so many moves.
constexpr double moves_worth = 4;
// LPs are moved by their loads, so an imbalance must be this many times what chance would give, or that is all they
// show.
constexpr double sureness = 4;
// A smaller share of the slowest worker's time is within the meters' error.
constexpr double usual_least_gain = 0.025;
// A move must repay its cost within this many intervals, as the load may have shifted again by then.
constexpr double payback_intervals = 20;
// Of two workers' wall time, for a send that a move would make cross. It is set high, as an imbalance may pass, and the
// cut stays.
constexpr double ns_per_new_crossing = 300;
// After each look that finds no good move the rest doubles, up to this many intervals.
constexpr unsigned longest_rest = 64;

double coarseness(const Interval& interval) { return event_ns_in(interval) > heavy_event_ns ? 0.5 : 1; }

double crossings_for_each_event(std::span<const Census::WorkerSurvey> surveys, const Owners& owners) {
  double events = 1;
  double crossings = 0;
  for (const Census::WorkerSurvey& survey : surveys) {
    events += survey.sample.events;
    for (const TrafficSample::Send& send : survey.sample.sends)
      crossings += owners.of(send.from) != owners.of(send.to) ? 1 : 0;
  }
  return crossings / events;
}

}  // namespace

bool LoadSharing::note(const Interval& interval, bool may_move, double change_ns) {
  ++since_move_;
  rest_ -= rest_ > 0 ? 1 : 0;
  is_costly_ = stays_uneven(interval) && lost_ns_ > (is_glaring_ ? 1 : moves_worth) * (change_ns + interval.round_ns);
  const bool is_uneven = is_costly_ && rest_ == 0 && may_move;
  const unsigned patience = is_glaring_ ? 0 : intervals_before_moving;
  const double mean_ns = std::accumulate(busy_ns_.begin(), busy_ns_.end(), 0.0) / static_cast<double>(busy_ns_.size());
  const bool is_sure = lost_ns_ > sureness * chance_imbalance() * mean_ns;
  if (!is_uneven || uneven_for_ < std::min(patience, intervals_before_metering)) {
    step_ = Step::watch;
  } else {
    step_ = uneven_for_ < patience || !is_sure || step_ == Step::watch ? Step::meter : Step::migrate;
  }
  return is_uneven;
}

bool LoadSharing::is_stuck() const {
  return is_costly_ && uneven_for_ >= intervals_before_moving && step_ == Step::watch;
}

// Noise makes now one worker the busiest and now another, and so evens out in the sums.
bool LoadSharing::stays_uneven(const Interval& interval) {
  if (uneven_for_ == 0 || busy_ns_.size() != interval.efforts.size())
    busy_ns_.assign(interval.efforts.size(), events_ = 0);
  events_ += interval.events;
  for (std::size_t worker = 0; worker < busy_ns_.size(); ++worker)
    busy_ns_[worker] += interval.efforts[worker].busy_ns();
  const double mean = std::accumulate(busy_ns_.begin(), busy_ns_.end(), 0.0) / static_cast<double>(busy_ns_.size());
  const double most = std::ranges::max(busy_ns_);
  const bool holds_others_up =
      std::ranges::max(interval.efforts, {}, &Effort::busy_ns).busy_ns() > least_bottleneck_share * interval.ns;
  const double lost_before = std::exchange(lost_ns_, most - (1 + coarseness(interval) * usual_excess) * mean);
  const bool goes_on = holds_others_up && lost_ns_ > (uneven_for_ > 0 ? lost_before : 0);
  uneven_for_ = goes_on ? uneven_for_ + (interval.ns > long_interval_ns ? 2 : 1) : 0;
  is_glaring_ = most > glaring * mean;
  return uneven_for_ > 0;
}

// The share by which the busiest of equal workers would be above the mean, for no reason but that events are few.
double LoadSharing::chance_imbalance() const {
  const auto workers = static_cast<double>(busy_ns_.size());
  return std::sqrt(2 * std::log(workers) * workers / events_);
}

bool LoadSharing::share(Owners& owners, const Grouping& groups, bool may_stripe, double change_ns) {
  const Interval& interval = monitor_.last();
  std::vector<BlockLoad> blocks(owners.table().size());
  std::vector<Capacity> workers;
  std::vector<Census::WorkerSurvey> surveys = census_.surveys(false);
  for (unsigned worker = 0; worker < interval.efforts.size(); ++worker) {
    add_loads(worker, surveys[worker], owners, blocks);
    workers.push_back({surveys[worker].speed, surveys[worker].node});
  }
  if (!simulation_.ranks.bridge()) add_pending(owners, blocks);

  Owners proposed = owners;
  std::vector<double> loads = coming_loads(blocks);
  merge_into_leaders(loads, groups);
  double gain = reassign(proposed.table(), loads, blocks, workers);
  follow_leaders(proposed.table(), groups);
  const double more_crossings = crossings_for_each_event(surveys, proposed) - crossings_for_each_event(surveys, owners);
  gain -= std::max(more_crossings, 0.0) * ns_per_new_crossing * interval.events / interval.ns * 2 /
          static_cast<double>(workers.size());
  const double cost_ns = change_ns + interval.round_ns;
  const double least_gain = coarseness(interval) * usual_least_gain;
  // A load that is as uneven again soon after a move is only noise, or changes faster than moves can follow.
  const double imbalance = std::ranges::max(busy_ns_) / std::accumulate(busy_ns_.begin(), busy_ns_.end(), 1.0);
  const bool was_futile = since_move_ < payback_intervals / 2 && imbalance > imbalance_when_moved_ * (1 - least_gain);
  const bool repays = !was_futile && gain > least_gain && gain * interval.ns * payback_intervals > cost_ns;
  if (repays) {
    owners = proposed;
    since_move_ = 0;
    imbalance_when_moved_ = imbalance;
    const auto count = static_cast<unsigned>(workers.size());
    const std::size_t width =
        stripe_width(is_glaring_ ? std::vector<double>(loads.size()) : loads_when_moved_, loads, count);
    if (width > 0 && may_stripe && !std::exchange(is_striped_, true)) {
      owners.deal_stripes(count, width);
      if (!is_glaring_) reassign(owners.table(), loads, blocks, workers);
    }
    loads_when_moved_ = std::move(loads);
  }
  next_rest_ = repays ? std::max(next_rest_ / 2, 1U) : std::min(2 * next_rest_, longest_rest);
  rest_ = repays ? 0 : next_rest_ + static_cast<unsigned>(payback_intervals * cost_ns / interval.ns);
  uneven_for_ = 0;
  step_ = Step::watch;
  return repays;
}

void LoadSharing::add_loads(unsigned worker, Census::WorkerSurvey& survey, const Owners& owners,
                            std::span<BlockLoad> blocks) const {
  const Interval& interval = monitor_.last();
  TrafficSample& sample = survey.sample;
  trim_outliers(sample.loads);
  double sampled_ns = 1;
  for (const TrafficSample::Load& load : sample.loads) sampled_ns += load.ns * load.events;
  // Neither work that was undone nor time lost to other processes moves with a block.
  const double scale = survey.speed * busy_ns_[worker] * interval.events / events_ / sampled_ns;
  for (const TrafficSample::Load& load : sample.loads) {
    blocks[owners.block_of(load.lp)].ns += scale * load.ns * load.events;
    blocks[owners.block_of(load.lp)].events += scale * load.events;
  }
  for (const TrafficSample::Send& send : sample.sends) {
    if (owners.block_of(send.from) != owners.block_of(send.to))
      blocks[owners.block_of(send.to)].hear_from(owners.block_of(send.from));
  }
}

// The workers count side by side. A block has one owner, so no two write to the same.
void LoadSharing::add_pending(const Owners& owners, std::span<BlockLoad> blocks) const {
  const Interval& interval = monitor_.last();
  pool_.run(static_cast<unsigned>(interval.efforts.size()), [&](unsigned self) {
    simulation_.workspaces[self]->calendar.for_each([&](const Event& event) {
      // The sync point has undone events, whose sends still wait here beside their anti-messages.
      if (event.key.time <= interval.end + interval.virtual_span)
        blocks[owners.block_of(event.receiver)].pending += event.is_anti() ? -1 : 1;
    });
  });
}

}  // namespace rubato
