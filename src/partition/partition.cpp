#include "partition/partition.h"

#include <metis.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <csignal>
#include <cstdlib>
#include <mutex>
#include <numeric>

#include "partition/coarsening.h"

namespace rubato {
namespace {

using Vertex = Graph::Vertex;
using Parts = std::vector<Owners::Worker>;

// METIS takes about a microsecond for an edge, so a larger graph is first coarsened by cheaper means.
constexpr Vertex small_enough = 3000;
// No cluster outweighs this share of a part, so that the parts can still be made equal.
constexpr double clusters_in_a_part = 48;
// METIS takes whole numbers of 32 bits, and adds them up.
constexpr double total_weight = 1 << 26;
// In thousandths. A window lasts as long as its slowest worker takes.
constexpr idx_t allowed_imbalance = 10;
constexpr idx_t tries = 2;
// Of the whole load.
constexpr double tolerated_excess = 0.02;

// METIS seeds the C library's generator and replaces two signal handlers, and all three are the program's.
class ProcessState {
 public:
  ProcessState() : generator_(initstate(1, own_generator_.data(), own_generator_.size())) {
    for (std::size_t at = 0; at < signals.size(); ++at) sigaction(signals[at], nullptr, &handlers_[at]);
  }
  ~ProcessState() {
    for (std::size_t at = 0; at < signals.size(); ++at) sigaction(signals[at], &handlers_[at], nullptr);
    setstate(generator_);
  }
  ProcessState(const ProcessState&) = delete;
  ProcessState& operator=(const ProcessState&) = delete;

 private:
  static constexpr std::array signals{SIGABRT, SIGTERM};
  static inline std::mutex mutex;  // a program may have several runs going

  std::lock_guard<std::mutex> lock_{mutex};
  alignas(std::int32_t) std::array<char, 128> own_generator_{};
  char* generator_;
  std::array<struct sigaction, signals.size()> handlers_{};
};

// Gives each of `members` its side, 0 or 1. `share` of their load is to be on side 0.
std::vector<idx_t> bisect(const Graph& graph, std::span<const Vertex> members, double share) {
  std::vector<idx_t> index(graph.size(), -1);
  double all_loads = 1e-30;
  double all_weights = 1e-30;
  for (idx_t next = 0; const Vertex member : members) {
    index[member] = next++;
    all_loads += graph.load(member);
    for (const Graph::Neighbour& neighbour : graph.neighbours(member)) all_weights += neighbour.weight;
  }
  const auto whole = [](double part) { return 1 + static_cast<idx_t>(part * total_weight); };
  std::vector<idx_t> starts{0};
  std::vector<idx_t> loads;
  std::vector<idx_t> targets;
  std::vector<idx_t> weights;
  for (const Vertex member : members) {
    for (const Graph::Neighbour& neighbour : graph.neighbours(member)) {
      if (index[neighbour.vertex] < 0) continue;
      targets.push_back(index[neighbour.vertex]);
      weights.push_back(whole(neighbour.weight / all_weights));
    }
    starts.push_back(static_cast<idx_t>(targets.size()));
    loads.push_back(whole(graph.load(member) / all_loads));
  }
  targets.push_back(0), weights.push_back(0);  // METIS wants no null pointers

  std::array<idx_t, METIS_NOPTIONS> options{};
  METIS_SetDefaultOptions(options.data());
  options[METIS_OPTION_UFACTOR] = allowed_imbalance;
  options[METIS_OPTION_NCUTS] = tries;
  std::array<real_t, 2> shares{static_cast<real_t>(share), static_cast<real_t>(1 - share)};
  auto count = static_cast<idx_t>(members.size());
  idx_t constraints = 1;
  idx_t halves = 2;
  idx_t cut = 0;
  std::vector<idx_t> sides(members.size());
  const ProcessState kept;
  if (METIS_PartGraphRecursive(&count, &constraints, starts.data(), targets.data(), loads.data(), nullptr,
                               weights.data(), &halves, shares.data(), nullptr, options.data(), &cut,
                               sides.data()) != METIS_OK) {
    throw std::bad_alloc();
  }
  return sides;
}

// How far the side that is overloaded is above its share, as a part of the whole load.
double excess(const Graph& graph, std::span<const Vertex> members, std::span<const idx_t> sides, double share) {
  std::array<double, 2> loads{1e-30, 0};
  for (std::size_t at = 0; at < members.size(); ++at) loads[sides[at]] += graph.load(members[at]);
  return std::abs(loads[0] / (loads[0] + loads[1]) - share);
}

// METIS may fail to balance a few heavy vertices. So these are dealt out first, heaviest first, and the rest fill up.
std::vector<idx_t> bisect_around_heavy(const Graph& graph, std::span<const Vertex> members, double share) {
  double total = 0;
  for (const Vertex member : members) total += graph.load(member);
  std::vector<std::size_t> order(members.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, std::greater(), [&](std::size_t at) { return graph.load(members[at]); });
  std::array<double, 2> room{share * total, (1 - share) * total};
  std::vector<idx_t> sides(members.size());
  std::size_t dealt = 0;
  for (; dealt < order.size() && graph.load(members[order[dealt]]) > tolerated_excess * total; ++dealt) {
    sides[order[dealt]] = room[0] >= room[1] ? 0 : 1;
    room[sides[order[dealt]]] -= graph.load(members[order[dealt]]);
  }
  std::vector<Vertex> light;
  for (const std::size_t at : std::span(order).subspan(dealt)) light.push_back(members[at]);
  const bool both_have_room = std::ranges::min(room) > tolerated_excess * total / 2 && light.size() > 1;
  const std::vector<idx_t> light_sides = both_have_room ? bisect(graph, light, room[0] / (room[0] + room[1]))
                                                        : std::vector<idx_t>(light.size(), room[0] >= room[1] ? 0 : 1);
  for (std::size_t at = 0; at < light.size(); ++at) sides[order[dealt + at]] = light_sides[at];
  return sides;
}

// METIS could make all the parts in one call, but it prints to standard output if one comes out empty.
void split(const Graph& graph, std::span<const Vertex> members, unsigned first, unsigned count, Parts& parts) {
  if (count == 1 || members.size() < 2) {
    for (const Vertex member : members) parts[member] = static_cast<Owners::Worker>(first);
    return;
  }
  const unsigned lower = count / 2;
  const double share = static_cast<double>(lower) / count;
  std::vector<idx_t> sides = bisect(graph, members, share);
  if (const double first_excess = excess(graph, members, sides, share); first_excess > tolerated_excess) {
    std::vector<idx_t> other = bisect_around_heavy(graph, members, share);
    if (excess(graph, members, other, share) < first_excess - tolerated_excess / 2) sides = std::move(other);
  }
  std::array<std::vector<Vertex>, 2> halves;
  for (std::size_t at = 0; at < members.size(); ++at) halves[sides[at]].push_back(members[at]);
  split(graph, halves[0], first, lower, parts);
  split(graph, halves[1], first + lower, count - lower, parts);
}

Parts split(const Graph& graph, unsigned count) {
  std::vector<Vertex> all(graph.size());
  std::iota(all.begin(), all.end(), 0);
  Parts parts(graph.size());
  split(graph, all, 0, count, parts);
  return parts;
}

template <class AnyGraph>
Parts coarsen_and_split(const AnyGraph& graph, double load, unsigned count) {
  const bool is_small = graph.size() <= small_enough + 2 * clusters_in_a_part * count;
  const auto [clusters, coarse] = coarsen(graph, is_small ? 0 : static_cast<float>(load / count / clusters_in_a_part));
  const bool has_shrunk = coarse.size() < graph.size() / 3 * 2;
  const Parts of_clusters = has_shrunk ? coarsen_and_split(coarse, load, count) : split(coarse, count);
  Parts parts(graph.size());
  for (Vertex vertex = 0; vertex < graph.size(); ++vertex) parts[vertex] = of_clusters[clusters.of[vertex]];
  return parts;
}

}  // namespace

Parts partition(const Graph& graph, unsigned parts) {
  double load = 0;
  for (Vertex vertex = 0; vertex < graph.size(); ++vertex) load += graph.load(vertex);
  return coarsen_and_split(graph, load, parts);
}

Parts partition(const Topology& topology, unsigned parts) {
  return coarsen_and_split(topology, topology.size(), parts);
}

}  // namespace rubato
