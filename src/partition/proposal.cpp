#include "partition/proposal.h"

#include <array>
#include <bit>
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
// Traffic is random if less than this share of the sends held back are between pairs that have talked before.
constexpr double least_familiar = 0.3;
// LPs that short delays tie together may weigh this share of a worker's due; and more, if there is no window otherwise.
constexpr double heaviest_knot = 0.25;
constexpr double heaviest_needed_knot = 0.9;
constexpr double heaviest_guessed_knot = 0.08;
// If more than this share of the short sends each tie another pair, they are short by chance, and more pairs will come.
constexpr double most_new_ties = 0.7;
// An LP is hasty if its delays are so many times shorter than those of an LP that sends to it.
constexpr float hasty_factor = 16;
// Wider windows than this, for each worker, gain nothing more.
constexpr double ample_window_each = 200;

// Rough costs: of a send that crosses, of Time Warp, and of a window's waiting, in events for each worker.
constexpr double ns_per_crossing = 60;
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
  const double protocol_factor =
      std::min(time_warp_factor, 1 + idle_events_each * workers / (result.window_events + 1e-9));
  result.slowness = result.busiest_share * (1 + ns_per_crossing * result.crossings * events / ns) * protocol_factor;
  return result;
}

// A Bloom filter of the pairs, which is right often enough.
bool looks_random(std::span<const Send> sends) {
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
  return familiar <= least_familiar * judged;
}

// Ties LPs into knots along their shortest delays, for as long as no knot gets too heavy. No cut goes through a knot,
// so the lookahead is at least the first delay that is left out. Delays are taken a factor of about 1.4 at a time.
Clusters tie_knots(const TrafficSample& sample, const Seen& seen, unsigned workers) {
  const auto class_of = [](float delay) { return std::bit_cast<std::uint32_t>(delay) >> 22; };
  std::array<std::vector<const Send*>, 512> classes;
  const double ample_delay = ample_window_each * workers / sample.events_per_time;
  for (const Send& send : sample.sends) {
    if (send.delay < ample_delay) classes[class_of(send.delay)].push_back(&send);
  }
  DisjointSets knots(seen.lps.size());
  std::vector<float> loads = seen.loads;
  const double due = std::accumulate(loads.begin(), loads.end(), 0.0) / workers;
  bool has_window = false;
  double short_sends = 0;
  double ties = 0;
  const auto tie = [&](const Send* send) {
    const auto [one, other] = std::minmax({knots.root_of(seen[send->from]), knots.root_of(seen[send->to])});
    ++short_sends;
    if (one == other) return true;
    ++ties;
    knots.join(one, other);
    return (loads[one] += loads[other]) <= due * (has_window ? heaviest_knot : heaviest_needed_knot);
  };
  for (std::uint32_t rank = 0; rank < classes.size(); ++rank) {
    const std::vector<const Send*>& sends = classes[rank];
    if (sends.empty()) continue;
    has_window = rank > class_of(static_cast<float>(idle_events_each * workers / sample.events_per_time));
    auto before = std::pair(knots, loads);
    if (std::ranges::all_of(sends, tie)) continue;
    std::tie(knots, loads) = std::move(before);
    break;
  }
  if (ties > most_new_ties * short_sends) return numbered(DisjointSets(seen.lps.size()).roots());

  // A rare short send that the sample lacks is just where a cut would go. An LP that has only been seen to send with
  // short delays may well answer any other as quickly, so those are tied too where that costs little.
  std::vector<float> longest(seen.lps.size(), -1);
  for (const Send& send : sample.sends) longest[seen[send.from]] = std::max(longest[seen[send.from]], send.delay);
  for (const Send& send : sample.sends) {
    const float answer = longest[seen[send.to]];
    if (answer < 0 || answer >= send.delay / hasty_factor || answer >= ample_delay) continue;
    if (loads[knots.root_of(seen[send.from])] + loads[knots.root_of(seen[send.to])] <= due * heaviest_guessed_knot)
      tie(&send);
  }
  return numbered(knots.roots());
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
  if (sample.loads.empty() || (!must_be_balanced && looks_random(sample.sends))) return std::nullopt;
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
