#include "placement/controller.h"

#include <algorithm>
#include <utility>

namespace rubato {
namespace {

// The incumbent is judged by its last intervals, and by at least a few.
constexpr std::size_t most_recent = 12;
constexpr std::size_t fewest_recent = 2;
// Among so many, the slowest is left out: one stall of the machine must not hand the run to a rival.
constexpr std::size_t fewest_trimmed = 8;
// A lookahead shows within so many, if the run has one from its start.
constexpr std::size_t opening_intervals = 2;
// Shorter intervals than this share of what a change costs are joined.
constexpr double shortest_in_changes = 0.5;
// A trial must end this far ahead. After k intervals it may be behind that by the doubt over k.
constexpr double winning_ratio = 1.04;
constexpr double doubt = 0.35;
constexpr unsigned trial_intervals = 10;
// No other rival is tried meanwhile, so fewer do if they take this long.
constexpr unsigned fewest_trial_intervals = 3;
constexpr double long_trial_ns = 100e6;
// Nor is load shared, so they also do for a trial that is this far ahead.
constexpr double clear_lead = 1.3;
// A survey has found an offered placement clearly better, and its LPs start with cold caches. So it loses to another
// placement only if it is this much slower.
constexpr double offer_handicap = 0.85;
// Waits, as multiples of a trial's cost. A choice that has just been deposed soon gets to show that that was chance.
constexpr double first_patience = 10;
constexpr double patience_growth = 4;
constexpr double most_patience = 400;
// Of a rival that has not been tried, and has little to say for it; and of any, once the model has changed its pace.
constexpr double usual_patience = 60;
constexpr double change_of_pace = 2;
// What a trial that loses clearly costs beside the changes: about one interval.
constexpr double least_trial_ns = 2e6;
constexpr double most_excused = 3;
// A run in order has only to lose against the serial engine. So after any loss, all rivals wait for this multiple of
// it.
constexpr double rest_in_order = 50;
// A choice that is this far behind needs no second interval to show it.
constexpr double hopeless = 0.25;

// A Time Warp that promises this much for each worker leaves too little for any other protocol to win.
constexpr double near_ideal = 0.85;
// The promise is a low estimate. So one of this much in all is likely to beat running in order, and the next is sure
// to.
constexpr double likely_gain = 0.75;
constexpr double sure_gain = 1.5;
// With workers that are busy for less than this share of their time, the run is likely to do better with fewer.
constexpr double wasteful = 0.55;
// No protocol makes an event this many times as dear as it is in order. So with more busy workers, in order can't win.
constexpr double most_overhead = 4;
// A window with fewer events than this for each worker is mostly waiting.
constexpr double least_window_each = 2;
// With fewer than this, much of what keeps the workers busy is the rounds themselves.
constexpr double narrow_window_each = 16;
// With more than this, chance leaves the workers' shares of a window within about a tenth of each other.
constexpr double wide_window_each = 64;
// Even a user who asks for windows gets none that mostly hold no second event.
constexpr double least_preferred_window = 0.5;

bool is_wide(double window_events, unsigned workers) {
  return window_events >= wide_window_each * workers && window_events < never;
}

}  // namespace

// Time Warp suits any model, and learns its lookahead at no risk.
Controller::Controller(const Options& options) : options_(options) {
  if (options.preferred == ProtocolChoice::conservative) choice_.protocol = ProtocolKind::conservative;
  if (options.preferred != ProtocolChoice::automatic) options_.may_run_in_order = options_.changes_workers = false;
  if (options.preferred == ProtocolChoice::optimistic) options_.may_be_conservative = false;
  choice_.placement = options.first_placement;
  impose(options.most_workers);
}

bool Controller::has_begun() const { return settled_at_ns_ > 0 || recent_.size() >= opening_intervals; }

void Controller::judge(const Interval& interval) {
  clock_ns_ += interval.ns;
  change_ns_ = interval.change_ns;
  if (choice_.protocol == ProtocolKind::conservative && !has_window(interval.window_events, choice_.workers))
    return give_up_windows();
  if (trial_ && interval.is_warming_up) return excuse(interval);
  // Where windows fit they are the cheaper, and the sooner they start the fewer checkpoints are taken for nothing. But
  // beside heavy events a record costs less than the waits of narrow windows.
  const bool has_heavy_events = interval.promised_gain > near_ideal * interval.busy_share * choice_.workers;
  const bool waits_needlessly = interval.busy_share < wasteful && is_wide(interval.window_events, choice_.workers);
  if (!has_begun() && !trial_ && choice_.protocol == ProtocolKind::optimistic && options_.may_be_conservative &&
      has_window(interval.window_events, choice_.workers) && (!has_heavy_events || waits_needlessly)) {
    return adopt({ProtocolKind::conservative, choice_.workers, choice_.placement});
  }
  if (interval.is_warming_up) return void(is_warm_ = true);
  if (const std::optional<Interval> whole = lengthen(interval)) trial_ ? go_on_trial(*whole) : go_on_settled(*whole);
}

// The more a change costs, the longer its effects last, and the more a verdict by chance loses.
std::optional<Controller::Interval> Controller::lengthen(Interval interval) {
  const double ns = interval.ns + short_.ns;
  interval.busy_share = (interval.busy_share * interval.ns + short_.busy_share * short_.ns) / ns;
  interval.events += short_.events;
  interval.ns = ns;
  const bool is_long_enough = ns >= shortest_in_changes * interval.change_ns;
  short_ = is_long_enough ? Interval() : interval;
  return is_long_enough ? std::optional(interval) : std::nullopt;
}

void Controller::go_on_settled(const Interval& interval) {
  // The first interval has cold caches, and pays for the change.
  const bool is_hopeless = choice_.workers > 1 && interval.busy_share * choice_.workers < hopeless;
  if (!std::exchange(is_warm_, true) && !is_hopeless) return;
  if (recent_.size() == most_recent) recent_.pop_front();
  recent_.push_back(interval);
  best_rate_ = std::max(best_rate_, interval.events / interval.ns);
  if ((recent_.size() < fewest_recent || interval.awaits_move) && !is_hopeless) return;

  const std::vector<Choice> all = rivals();
  const auto rival = std::ranges::min_element(all, {}, [&](const Choice& one) { return due_ns(one); });
  if (rival == all.end() || due_ns(*rival) > clock_ns_) return;
  if (options_.preferred == ProtocolChoice::conservative) return adopt(*rival);
  trial_ = Trial{choice_, settled_rate(), best_rate_};
  choice_ = *rival;
}

void Controller::skip(const Interval& interval) {
  clock_ns_ += interval.ns;
  if (trial_) excuse(interval);
}

void Controller::note_move() {
  if (!trial_) adopt(choice_, settled_rate());
}

// Whatever excuse a trial has, it may lose only so much.
void Controller::excuse(const Interval& interval) {
  trial_->whole = {trial_->whole.ns + interval.ns, trial_->whole.events + interval.events};
  if (trial_->lost_ns() > most_excused * (interval.change_ns + least_trial_ns)) end_trial(false);
}

double Controller::quiet_ns() const {
  if (trial_ || recent_.size() < fewest_recent) return 0;
  double due = never;
  for (const Choice& rival : rivals()) due = std::min(due, due_ns(rival));
  return std::max(due - clock_ns_, 0.0);
}

bool Controller::has_window(double window_events, unsigned workers) const {
  const bool is_preferred = options_.preferred == ProtocolChoice::conservative;
  return window_events >= (is_preferred ? least_preferred_window : least_window_each * workers);
}

std::vector<Choice> Controller::rivals() const {
  using enum ProtocolKind;
  const Interval& last = recent_.back();
  std::vector<Choice> all;
  const auto add = [&](ProtocolKind protocol, unsigned workers) {
    const bool is_barred =
        protocol == conservative && !(options_.may_be_conservative && has_window(last.window_events, workers));
    if (!is_barred && workers > 0 && (protocol != choice_.protocol || workers != choice_.workers))
      all.push_back({protocol, workers, choice_.placement});
  };
  if (options_.preferred != ProtocolChoice::automatic) return add(conservative, choice_.workers), all;

  const unsigned usable = usable_workers();
  if (choice_.protocol == in_order) {
    for (const unsigned workers : {usable, 2U}) {
      if (usable > 1 && options_.changes_workers) add(conservative, workers), add(optimistic, workers);
    }
    return all;
  }
  const double busy_share = std::ranges::max(recent_, {}, &Interval::busy_share).busy_share;
  const bool is_idle = busy_share < busy_enough;
  const bool may_lose = promised_gain() < near_ideal * choice_.workers;
  if (may_lose) add(conservative, choice_.workers);
  if (is_idle || last.window_events < narrow_window_each * choice_.workers) add(optimistic, choice_.workers);
  if (!options_.changes_workers) return all;
  const double busy_workers = busy_share * std::min(choice_.workers, usable);
  if (may_lose && options_.may_run_in_order && busy_workers < most_overhead) add(in_order, 1);
  // Half as many would have to do the same work.
  if (choice_.workers > usable || (busy_share < 0.5 && choice_.workers > 2))
    add(choice_.protocol, std::clamp(choice_.workers / 2, 2U, usable));
  if (choice_.workers < usable) add(choice_.protocol, std::min(2 * choice_.workers, usable));
  return all;
}

// That Time Warp has failed says nothing against wide windows, so their first trial waits for nothing.
double Controller::due_ns(const Choice& rival) const {
  const bool is_all_in_windows = rival.protocol == ProtocolKind::conservative && rival.workers == usable_workers();
  if (is_all_in_windows && !records_.contains({rival.protocol, rival.workers}) &&
      is_wide(recent_.back().window_events, rival.workers)) {
    return -never;
  }
  return std::max(own_due_ns(rival), choice_.protocol == ProtocolKind::in_order ? rest_ends_ns_ : 0);
}

double Controller::own_due_ns(const Choice& rival) const {
  const Interval& last = recent_.back();
  if (const auto found = records_.find({rival.protocol, rival.workers}); found != records_.end()) {
    const Record& record = found->second;
    const double pace = settled_rate() / record.against_rate;
    const bool is_stale = pace > change_of_pace || pace < 1 / change_of_pace;
    return record.tried_at_ns +
           record.cost_ns * (is_stale ? std::min(record.patience, usual_patience) : record.patience);
  }
  const double busy_share = std::ranges::max(recent_, {}, &Interval::busy_share).busy_share;
  // All the workers together do less than one.
  if (rival.protocol == ProtocolKind::in_order && busy_share * choice_.workers < wasteful) return 0;
  const bool is_wasteful = busy_share < wasteful;
  const bool is_promising =
      is_wasteful || choice_.workers > options_.cores || rival.protocol == ProtocolKind::conservative;
  // Wide windows run the serial engine's own loop, so workers that are busy in them can hardly lose to it.
  const bool has_wide_windows = choice_.protocol == ProtocolKind::conservative && busy_share >= busy_enough &&
                                last.window_events >= narrow_window_each * choice_.workers;
  const bool runs_freely = has_wide_windows || promised_gain() > likely_gain;
  // Heavy events gain even on workers that mostly wait. Workers that share cores only seem to.
  const bool surely_gains = promised_gain() > sure_gain && choice_.workers <= options_.cores;
  if (rival.protocol == ProtocolKind::in_order && (!is_promising || surely_gains))
    return (runs_freely ? most_patience : first_patience) * (2 * last.change_ns + least_trial_ns);
  return settled_at_ns_ + (is_promising ? 2 * last.change_ns : usual_patience * (2 * last.change_ns + least_trial_ns));
}

double Controller::promised_gain() const {
  return std::ranges::max(recent_, {}, &Interval::promised_gain).promised_gain;
}

double Controller::settled_rate() const {
  if (recent_.empty()) return rate_when_adopted_;
  Sum sum;
  for (const Interval& interval : recent_) sum = {sum.ns + interval.ns, sum.events + interval.events};
  if (recent_.size() < fewest_trimmed) return sum.rate();
  const Interval& slowest =
      *std::ranges::min_element(recent_, {}, [](const Interval& one) { return one.events / one.ns; });
  return Sum{sum.ns - slowest.ns, sum.events - slowest.events}.rate();
}

void Controller::go_on_trial(const Interval& interval) {
  Trial& trial = *trial_;
  const bool is_warm = trial.whole.ns > 0;
  trial.whole = {trial.whole.ns + interval.ns, trial.whole.events + interval.events};
  if (!is_warm) {
    const bool is_hopeless =
        interval.busy_share * choice_.workers < hopeless && trial.whole.rate() < hopeless * trial.incumbent_rate;
    return is_hopeless ? end_trial(false) : void();
  }
  trial.measured = {trial.measured.ns + interval.ns, trial.measured.events + interval.events};
  const double ratio = trial.measured.rate() / trial.incumbent_rate;
  const bool needs_few = trial.measured.ns > long_trial_ns || ratio > clear_lead;
  const bool is_over = ++trial.intervals >= (needs_few ? fewest_trial_intervals : trial_intervals);
  if (is_over && ratio > winning_ratio) return end_trial(true);
  if (is_over || ratio < winning_ratio - doubt / trial.intervals) lose_trial();
}

// The windows may be what has failed a placement, which then gets its chance under Time Warp.
void Controller::lose_trial() {
  const Trial& trial = *trial_;
  if (choice_.protocol != ProtocolKind::conservative || choice_.placement == trial.incumbent.placement ||
      trial.incumbent.protocol == ProtocolKind::conservative) {
    return end_trial(false);
  }
  choice_.protocol = ProtocolKind::optimistic;
  trial_ = Trial{trial.incumbent, trial.incumbent_rate, trial.incumbents_best_rate};
}

void Controller::end_trial(bool has_won) {
  const Trial trial = *std::exchange(trial_, std::nullopt);
  const double changes_ns = 2 * change_ns_;
  const bool was_offered = choice_.placement != trial.incumbent.placement;
  // What was known of the parallel choices was for the old placement.
  if (was_offered && has_won) std::erase_if(records_, [](const auto& record) { return record.first.second > 1; });
  if (has_won) {
    put_off(trial.incumbent, changes_ns + least_trial_ns, trial.measured.rate());
    // One that has been fast before may only have met a stall of the machine.
    if (trial.incumbents_best_rate < hopeless * trial.measured.rate())
      rest_ends_ns_ = clock_ns_ + rest_in_order * (changes_ns + least_trial_ns);
    return adopt(choice_, trial.measured.rate());
  }
  double& patience = records_[{choice_.protocol, choice_.workers}].patience;
  // One that has lost by far waits longer.
  const double share = trial.measured.ns > 0 ? trial.measured.rate() / trial.incumbent_rate : 1;
  patience = std::max(patience, first_patience) / std::clamp(share * share, 1 / patience_growth, 1.0);
  put_off(choice_, changes_ns + std::max(trial.lost_ns(), least_trial_ns / 2), trial.incumbent_rate);
  rest_ends_ns_ = clock_ns_ + rest_in_order * std::max(trial.lost_ns() + change_ns_, change_ns_);
  // In order, no placement is in use, and the newest is the likeliest to win later.
  const bool is_in_order = trial.incumbent.protocol == ProtocolKind::in_order;
  adopt(is_in_order ? Choice{ProtocolKind::in_order, 1, choice_.placement} : trial.incumbent, trial.incumbent_rate);
}

void Controller::put_off(const Choice& loser, double cost_ns, double against_rate) {
  Record& record = records_[{loser.protocol, loser.workers}];
  record = {clock_ns_, cost_ns, std::clamp(patience_growth * record.patience, first_patience, most_patience),
            against_rate};
}

void Controller::give_up_windows() {
  if (choice_.protocol != ProtocolKind::conservative) return;
  if (trial_ && choice_.placement != trial_->incumbent.placement)
    return void(choice_.protocol = ProtocolKind::optimistic);
  if (trial_) return end_trial(false);
  put_off(choice_, least_trial_ns, settled_rate() > 0 ? settled_rate() : 1);
  adopt({ProtocolKind::optimistic, choice_.workers, choice_.placement});
}

unsigned Controller::parallel_workers() const {
  const unsigned settled = trial_ ? trial_->incumbent.workers : choice_.workers;
  return settled > 1 ? settled : usable_workers();
}

void Controller::offer(unsigned placement, unsigned workers, double window_events) {
  const bool fits_windows = options_.may_be_conservative && has_window(window_events, workers);
  const Choice offered{fits_windows ? ProtocolKind::conservative : ProtocolKind::optimistic, workers, placement};
  // The offer must beat the best that is known, which may be the one on trial.
  if (trial_) end_trial(trial_->intervals > 0 && trial_->measured.rate() > winning_ratio * trial_->incumbent_rate);
  if (settled_rate() == 0 || options_.preferred != ProtocolChoice::automatic) return adopt(offered);
  trial_ = Trial{choice_, settled_rate() * (choice_.workers > 1 ? offer_handicap : 1), best_rate_};
  choice_ = offered;
  short_ = {};
}

void Controller::impose(unsigned workers) {
  trial_.reset();
  const bool keeps_windows = options_.may_be_conservative && choice_.protocol == ProtocolKind::conservative;
  const ProtocolKind parallel = keeps_windows ? ProtocolKind::conservative : ProtocolKind::optimistic;
  adopt({workers == 1 && options_.may_run_in_order ? ProtocolKind::in_order : parallel, workers, choice_.placement});
}

void Controller::confine(unsigned workers, bool keeps_all) {
  options_.most_workers = workers;
  if (keeps_all) options_.changes_workers = options_.may_run_in_order = false;
  impose(workers);
}

void Controller::adopt(const Choice& choice, double rate) {
  choice_ = choice;
  rate_when_adopted_ = best_rate_ = rate;
  settled_at_ns_ = clock_ns_;
  is_warm_ = false;
  recent_.clear();
  short_ = {};
}

}  // namespace rubato
