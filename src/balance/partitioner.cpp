#include "balance/partitioner.h"

#include "balance/migration.h"
#include "base/topologies.h"
#include "partition/partition.h"

namespace rubato {
namespace {

// Of the time that the run is expected to take. That is at most so many times its age, as models change their pace.
constexpr double budget_share = 0.025;
constexpr double most_extrapolation = 20;
// What noting a send, partitioning by it and moving LPs cost for each, roughly; and what an LP does even if unseen.
constexpr double ns_per_send = 120;
constexpr double ns_per_placed_lp = 10;
constexpr double ns_per_noted_event = 8;
// A rare pair with a short delay must be seen, or it will be cut. With fewer than the least, most LPs are not seen.
constexpr double ample_sends_each = 128;
constexpr double least_sends_each = 8;
constexpr double fewest_sends = 1 << 14;
constexpr double most_sends = 1 << 20;
// Slow events need no more than this to show their loads.
constexpr double longest_survey_ns = 200e6;
// The next survey comes when the run is so many times as old; and by the time that it is this much older.
constexpr double ageing_after_success = 2;
constexpr double ageing_after_failure = 8;
constexpr double longest_rest_ns = 20e9;

// Each mending follows a recovery. So many may come at once, and then one in so long a time.
constexpr double first_mendings = 12;
constexpr double ns_per_mending = 100e6;
// A sample's least delay is seldom quite the least there is, and windows can do with this share of it.
constexpr double short_share = 0.25;

// A Topology is worth a partition if more than this share of its edges would cross, as a sample of its LPs shows.
constexpr double crossing_tolerated = 0.15;
constexpr LpId topology_samples = 1024;

double crossing_share(const Topology& topology, const Owners& owners) {
  double edges = 1;
  double crossing = 0;
  Random random(0, 0);
  for (LpId left = topology_samples; left > 0; --left) {
    const auto lp = static_cast<LpId>(random.below(topology.size()));
    for (const LpId neighbour : topology.neighbours(lp))
      ++edges, crossing += owners.of(lp) != owners.of(neighbour) ? 1 : 0;
  }
  return crossing / edges;
}

}  // namespace

std::optional<Owners> Partitioner::first_guess(unsigned workers) {
  const Nanos start = wall_clock();
  std::optional<Owners> guess;
  with_topology_of(simulation_.rules.lp_count, [&](const Topology& topology) {
    const double by_ids = crossing_share(topology, simulation_.all_owners);
    if (by_ids <= crossing_tolerated) return;
    guess = simulation_.all_owners.singly();
    std::ranges::copy(partition(topology, workers), guess->table().begin());
    if (crossing_share(topology, *guess) > by_ids - crossing_tolerated / 2) guess.reset();
  });
  spend_since(start);
  return guess;
}

void Partitioner::note(const Interval& interval, Symptoms symptoms, bool may_begin) {
  clock_ns_ += interval.ns;
  if (step_ == Step::survey) {
    surveyed_events_ += interval.events;
    surveyed_span_ += interval.virtual_span;
    if (surveyed_events_ >= static_cast<double>(sends_wanted_) || clock_ns_ > due_ns_) step_ = Step::propose;
  }
  const bool is_needed = symptoms.is_uneven || symptoms.has_other_trouble;
  if (surveying_ <= Surveying::too_short) surveying_ = is_needed ? Surveying::too_short : Surveying::not_needed;
  if (step_ != Step::watch || clock_ns_ < due_ns_ || !is_needed || !may_begin) return;

  // Heavy LPs show in a small sample.
  const double lps = simulation_.rules.lp_count;
  const double ample =
      std::clamp((has_failed_ ? 2 * least_sends_each : ample_sends_each) * lps, fewest_sends, most_sends);
  const double least = symptoms.is_uneven ? fewest_sends : std::max(least_sends_each * lps, fewest_sends);
  const double affordable = (affordable_ns(interval) - ns_per_placed_lp * lps) / ns_per_send;
  if (std::min(ample, affordable) < least) return;
  hurry(static_cast<std::size_t>(std::min(ample, affordable)));
  step_ = Step::survey;
  is_uneven_ = symptoms.is_uneven;
  due_ns_ = clock_ns_ + longest_survey_ns;
}

void Partitioner::hurry(std::size_t sends) {
  step_ = Step::propose;
  sends_wanted_ = sends;
  is_uneven_ = true;
  surveyed_events_ = surveyed_span_ = 0;
}

// Half of what is left, as a run's start is seldom typical.
double Partitioner::affordable_ns(const Interval& interval) const {
  const Time end = simulation_.settings.end;
  const double extrapolation =
      end < never && interval.end > 0 ? std::clamp(end / interval.end, 1.0, most_extrapolation) : 1;
  return (budget_share * extrapolation * clock_ns_ - spent_ns_) / 2;
}

std::optional<Proposal> Partitioner::propose(const Owners& current, unsigned workers) {
  const Nanos start = wall_clock();
  const TrafficSample sample = gather();
  std::optional<Proposal> proposal = rubato::propose(sample, current, workers, is_uneven_);
  step_ = Step::watch;
  has_failed_ = !proposal;
  surveying_ = std::max(surveying_, proposal ? Surveying::found_one : Surveying::found_nothing);
  spend_since(start);
  spent_ns_ += ns_per_noted_event * surveyed_events_ + (proposal ? migration_ns(simulation_) : 0);
  due_ns_ = std::min(clock_ns_ * (proposal ? ageing_after_success : ageing_after_failure), clock_ns_ + longest_rest_ns);
  return proposal;
}

void Partitioner::spend_since(Nanos start) {
  const Nanos ns = wall_clock() - start;
  spent_ns_ += static_cast<double>(ns);
  simulation_.workspaces[0]->counters.placing_ns += ns;
}

void Partitioner::look_after(Proposal proposal) {
  knots_ = std::move(proposal.knots);
  promised_ = proposal.forecast.lookahead;
  mendings_ = 0;
}

Time Partitioner::short_delay() const { return knots_ && promised_ < never ? short_share * promised_ : 0; }

std::optional<Time> Partitioner::mend(Owners& owners) {
  const std::vector<Knots::Tie> pairs = census_.take_short_crossings();
  // The pairs may be from before a spell in order, since which groups have taken over.
  if (pairs.empty() || !knots_ || !owners.is_single()) return std::nullopt;
  if (++mendings_ <= first_mendings + clock_ns_ / ns_per_mending && knots_->mend(pairs, owners)) return promised_;
  knots_.reset();
  return std::nullopt;
}

TrafficSample Partitioner::gather() {
  TrafficSample all{.events = 1e-9, .events_per_time = surveyed_span_ > 0 ? surveyed_events_ / surveyed_span_ : 1};
  for (const Census::WorkerSurvey& survey : census_.surveys(true)) {
    const TrafficSample& own = survey.sample;
    all.loads.insert(all.loads.end(), own.loads.begin(), own.loads.end());
    all.sends.insert(all.sends.end(), own.sends.begin(), own.sends.end());
    all.events += own.events;
  }
  trim_outliers(all.loads);
  return all;
}

}  // namespace rubato
