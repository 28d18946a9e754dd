#include "partition/proposal.h"

#include <array>
#include <bit>
#include <cmath>
#include <numeric>
#include <tuple>

#include "partition/coarsening.h"
#include "partition/partition.h"
#include "placement/lookahead.h"

namespace rubato {
namespace {

using Vertex = Graph::Vertex;
using Send = TrafficSample::Send;

// Any sample can be cut so that it looks good. So one run of sends in so many is held back, to judge the cut by.
constexpr std::size_t held_back_every = 4;
constexpr std::size_t run_length = 2048;
// Traffic is random unless enough of the sends held back are between pairs that have talked before: a share that is
// so many times what chance gives, within these bounds.
constexpr double familiar_over_chance = 8;
constexpr double least_familiar = 0.1;
constexpr double surely_familiar = 0.3;
// Of a worker's due.
constexpr double heaviest_even_block = 0.05;
// LPs that short delays tie together may weigh this share of a worker's due; and more, if there is no window otherwise.
constexpr double heaviest_knot = 0.25;
constexpr double heaviest_needed_knot = 0.9;
constexpr double heaviest_guessed_knot = 0.08;
// Shares of the short sends that each tie another pair. With many, more such pairs will come; with more than the most,
// too many to mend. Below the last, the knots are whole communities.
constexpr double many_new_ties = 0.3;
constexpr double most_new_ties = 0.5;
constexpr double closing_new_ties = 0.01;
// An LP is hasty if its delays are so many times shorter than those of an LP that sends to it.
constexpr float hasty_factor = 16;
// Wider windows than this, for each worker, gain nothing more.
constexpr double ample_window_each = 200;

// Rough costs: of a send that crosses, and of one that may roll back; of Time Warp; and of a window's waiting, in
// events for each worker.
constexpr double ns_per_crossing = 60;
constexpr double ns_per_risky_crossing = 180;
constexpr double time_warp_factor = 1.35;
constexpr double idle_events_each = 12;
constexpr double clearly_faster = 0.95;

// An event this long, and so many times as long as the next longest of its LP, was interrupted.
constexpr float least_outlier_ns = 20'000;
constexpr float outlier_factor = 4;

bool is_held_back(std::size_t send) { return send / run_length % held_back_every == held_back_every - 1; }

// The LPs that the sample has, numbered from 0.
struct Seen {
  static constexpr Vertex unseen = ~Vertex{0};

  Seen(const TrafficSample& sample, LpRange own) : first(own.first), vertices(own.size(), unseen) {
    for (const TrafficSample::Load& load : sample.loads) loads[add(load.lp)] += load.ns * load.events;
    for (const Send& send : sample.sends) add(send.from), add(send.to);
  }
  Vertex operator[](LpId lp) const { return vertices[lp - first]; }
  Vertex add(LpId lp) {
    if ((*this)[lp] != unseen) return (*this)[lp];
    lps.push_back(lp);
    loads.push_back(0);
    return vertices[lp - first] = static_cast<Vertex>(lps.size() - 1);
  }

  LpId first;
  std::vector<Vertex> vertices;
  std::vector<LpId> lps;
  std::vector<float> loads;
};

Forecast forecast(const TrafficSample& sample, const Owners& owners, unsigned workers) {
  std::vector<double> times(workers);
  double events = 1e-9;
  for (const TrafficSample::Load& load : sample.loads)
    times[owners.of(load.lp)] += load.ns * load.events, events += load.events;
  Forecast result;
  ShortestDelays delays;
  double judged = 1e-9;
  for (std::size_t at = 0; at < sample.sends.size(); ++at) {
    const Send& send = sample.sends[at];
    const bool crosses = owners.of(send.from) != owners.of(send.to);
    if (crosses) delays.add(send.delay);
    if (is_held_back(at)) ++judged, result.crossings += crosses ? 1 : 0;
  }
  result.crossings *= static_cast<double>(sample.sends.size()) / judged / sample.events;
  const double ns = std::accumulate(times.begin(), times.end(), 1e-9);
  result.busiest_share = std::ranges::max(times) / ns;
  result.lookahead = delays.have_a_floor() ? delays.least() : 0;
  if (result.lookahead < never)
    result.window_events = result.lookahead > 0 ? result.lookahead * sample.events_per_time : 0;
  const auto with_crossings = [&](double ns_each) { return 1 + ns_each * result.crossings * events / ns; };
  const double waiting_factor = 1 + idle_events_each * workers / (result.window_events + 1e-9);
  result.slowness = result.busiest_share * std::min(with_crossings(ns_per_crossing) * waiting_factor,
                                                    with_crossings(ns_per_risky_crossing) * time_warp_factor);
  return result;
}

// A Bloom filter of the pairs, which is right often enough.
bool looks_random(std::span<const Send> sends, double lps) {
  const int bits = std::bit_width(16 * sends.size() + 1);
  std::vector<bool> has_talked(std::size_t{1} << bits);
  const auto pair_of = [&](const Send& send) {
    return (std::uint64_t{std::min(send.from, send.to)} << 32 | std::max(send.from, send.to)) * 0x9e3779b97f4a7c15 >>
           (64 - bits);
  };
  double judged = 0;
  double familiar = 0;
  for (const bool judges : {false, true}) {
    for (std::size_t at = 0; at < sends.size(); ++at) {
      if (is_held_back(at) != judges) continue;
      if (judges) ++judged, familiar += has_talked[pair_of(sends[at])] ? 1 : 0;
      if (!judges) has_talked[pair_of(sends[at])] = true;
    }
  }
  const double by_chance = (static_cast<double>(sends.size()) - judged) / (lps * lps / 2);
  return familiar <= std::clamp(familiar_over_chance * by_chance, least_familiar, surely_familiar) * judged;
}

// Load sharing then evens out whatever is more than a core's passing slowness, and moves far fewer LPs than a cut does.
bool can_blocks_balance(const TrafficSample& sample, const Owners& owners, unsigned workers) {
  if (owners.is_single()) return false;  // it leaves a placement alone
  std::vector<double> loads(owners.table().size());
  for (const TrafficSample::Load& load : sample.loads) loads[owners.block_of(load.lp)] += load.ns * load.events;
  return std::ranges::max(loads) * workers < heaviest_even_block * std::accumulate(loads.begin(), loads.end(), 0.0);
}

// Knots as they are being tied.
struct Tying {
  explicit Tying(const Seen& lps) : seen(&lps), knots(lps.lps.size()), loads(lps.loads) {}

  float load_of(LpId lp) { return loads[knots.root_of((*seen)[lp])]; }
  // Gives the load of the knot that it makes, or 0 if the two were tied already.
  float tie(const Send& send) {
    const auto [one, other] = std::minmax({knots.root_of((*seen)[send.from]), knots.root_of((*seen)[send.to])});
    ++sends;
    if (one == other) return 0;
    ++ties;
    knots.join(one, other);
    return loads[one] += loads[other];
  }
  // Nothing, if a knot would get too heavy.
  std::optional<Tying> with(std::span<const Send* const> more, double heaviest) const {
    Tying next = *this;
    const bool fit = std::ranges::all_of(more, [&](const Send* send) { return next.tie(*send) <= heaviest; });
    return fit ? std::optional(std::move(next)) : std::nullopt;
  }

  const Seen* seen;
  DisjointSets knots;
  std::vector<float> loads;  // by root
  double sends = 0;
  double ties = 0;
};

// Delays are taken a factor of about 1.4 at a time. A model that rounds downwards has delays of -0.
using DelayClass = std::vector<const Send*>;
std::size_t class_of(double delay) { return std::bit_cast<std::uint32_t>(static_cast<float>(std::abs(delay))) >> 22; }

// Sends that are short by chance may still all lie inside communities. Longer ones then soon tie no more pairs.
std::optional<Tying> close_communities(Tying tying, std::span<const DelayClass> longer, double heaviest) {
  for (const DelayClass& sends : longer) {
    if (sends.empty()) continue;
    std::optional<Tying> next = tying.with(sends, heaviest);
    if (!next || next->ties - tying.ties + 1 < closing_new_ties * static_cast<double>(sends.size())) return next;
    tying = std::move(*next);
  }
  return std::nullopt;
}

// A rare short send that the sample lacks is just where a cut would go. An LP that has only been seen to send with
// short delays may well answer any other as quickly, so those are tied too where that costs little.
void tie_hasty_lps(Tying& tying, std::span<const Send> sends, double ample_delay, double heaviest) {
  const Seen& seen = *tying.seen;
  std::vector<float> longest(seen.lps.size(), -1);
  for (const Send& send : sends) longest[seen[send.from]] = std::max(longest[seen[send.from]], send.delay);
  for (const Send& send : sends) {
    const float answer = longest[seen[send.to]];
    if (answer < 0 || answer >= send.delay / hasty_factor || answer >= ample_delay) continue;
    if (tying.load_of(send.from) + tying.load_of(send.to) <= heaviest) tying.tie(send);
  }
}

// Ties LPs into knots along their shortest delays, for as long as no knot gets too heavy. No cut goes through a knot,
// so the lookahead is at least the first delay that is left out.
Clusters tie_knots(const TrafficSample& sample, const Seen& seen, unsigned workers) {
  const double ample_delay = ample_window_each * workers / sample.events_per_time;
  const double due = std::accumulate(seen.loads.begin(), seen.loads.end(), 0.0) / workers;
  std::array<DelayClass, 512> classes;
  const auto classify = [&](bool short_ones) {
    for (const Send& send : sample.sends) {
      if ((send.delay < ample_delay) == short_ones) classes[class_of(send.delay)].push_back(&send);
    }
  };
  classify(true);
  Tying tying(seen);
  std::size_t rank = 0;
  for (; rank < classes.size(); ++rank) {
    if (classes[rank].empty()) continue;
    const bool has_window = rank > class_of(idle_events_each * workers / sample.events_per_time);
    std::optional<Tying> next = tying.with(classes[rank], due * (has_window ? heaviest_knot : heaviest_needed_knot));
    if (!next) break;
    tying = std::move(*next);
    classes[rank].clear();
  }
  if (rank == classes.size() && tying.ties > many_new_ties * tying.sends) {
    classify(false);
    if (std::optional<Tying> closed = close_communities(tying, classes, due * heaviest_knot))
      return numbered(closed->knots.roots());
  }
  if (tying.ties > most_new_ties * tying.sends) return numbered(Tying(seen).knots.roots());
  tie_hasty_lps(tying, sample.sends, ample_delay, due * heaviest_guessed_knot);
  return numbered(tying.knots.roots());
}

// Each part goes to the worker that has most of it already, the largest overlap first.
std::vector<Owners::Worker> match_workers(std::span<const Owners::Worker> parts, const Seen& seen,
                                          const Owners& current, unsigned workers) {
  std::vector<std::size_t> overlaps(std::size_t{workers} * workers);
  for (std::size_t at = 0; at < parts.size(); ++at) ++overlaps[parts[at] * workers + current.of(seen.lps[at])];
  std::vector<std::size_t> pairs(overlaps.size());
  std::iota(pairs.begin(), pairs.end(), 0);
  std::ranges::stable_sort(pairs, std::greater(), [&](std::size_t pair) { return overlaps[pair]; });
  std::vector<Owners::Worker> worker_of(workers, Owners::other_rank);
  std::vector<bool> is_taken(workers);
  for (const std::size_t pair : pairs) {
    if (worker_of[pair / workers] != Owners::other_rank || is_taken[pair % workers]) continue;
    worker_of[pair / workers] = static_cast<Owners::Worker>(pair % workers);
    is_taken[pair % workers] = true;
  }
  return worker_of;
}

}  // namespace

void trim_outliers(std::vector<TrafficSample::Load>& loads) {
  using Load = TrafficSample::Load;
  const auto is_short = [](const Load& load) { return load.ns <= least_outlier_ns / outlier_factor; };
  const std::span long_ones(std::partition(loads.begin(), loads.end(), is_short), loads.end());
  std::ranges::sort(long_ones, std::greater(), [](const Load& load) { return std::pair(load.lp, load.ns); });
  // Where most events are long, an LP may well have only one in the sample.
  if (2 * long_ones.size() > loads.size()) return;
  for (std::size_t at = 0; at < long_ones.size(); ++at) {
    if (at > 0 && long_ones[at - 1].lp == long_ones[at].lp) continue;
    const bool has_next = at + 1 < long_ones.size() && long_ones[at + 1].lp == long_ones[at].lp;
    long_ones[at].ns = std::min(long_ones[at].ns, has_next ? outlier_factor * long_ones[at + 1].ns : least_outlier_ns);
  }
}

std::optional<Proposal> propose(const TrafficSample& sample, const Owners& current, unsigned workers,
                                bool must_be_balanced) {
  const bool needs_balance = must_be_balanced && !can_blocks_balance(sample, current, workers);
  if (sample.loads.empty() || (!needs_balance && looks_random(sample.sends, current.lps().size()))) return std::nullopt;
  const Seen seen(sample, current.lps());
  const Clusters knots = tie_knots(sample, seen, workers);
  std::vector<float> loads(knots.count);
  for (std::size_t vertex = 0; vertex < seen.lps.size(); ++vertex) loads[knots.of[vertex]] += seen.loads[vertex];
  std::vector<Graph::Edge> edges;
  edges.reserve(sample.sends.size());
  for (std::size_t at = 0; at < sample.sends.size(); ++at) {
    if (!is_held_back(at))
      edges.push_back({knots.of[seen[sample.sends[at].from]], knots.of[seen[sample.sends[at].to]], 1});
  }
  const std::vector<Owners::Worker> of_knots = partition(Graph(std::move(loads), edges), workers);
  std::vector<Owners::Worker> parts(seen.lps.size());
  for (std::size_t vertex = 0; vertex < parts.size(); ++vertex) parts[vertex] = of_knots[knots.of[vertex]];

  Proposal proposal{current.singly(), Knots(current.lps()), {}};
  const std::vector<Owners::Worker> worker_of = match_workers(parts, seen, current, workers);
  std::vector<LpId> member_of(knots.count);
  for (std::size_t vertex = 0; vertex < parts.size(); ++vertex) member_of[knots.of[vertex]] = seen.lps[vertex];
  for (std::size_t vertex = 0; vertex < parts.size(); ++vertex) {
    proposal.owners.table()[seen.lps[vertex] - seen.first] = worker_of[parts[vertex]];
    proposal.knots.tie({seen.lps[vertex], member_of[knots.of[vertex]]});
  }
  proposal.forecast = forecast(sample, proposal.owners, workers);
  const bool is_faster =
      proposal.forecast.slowness < clearly_faster * std::min(forecast(sample, current, workers).slowness, 1.0);
  return is_faster ? std::optional(std::move(proposal)) : std::nullopt;
}

}  // namespace rubato
