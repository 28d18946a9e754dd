#include "partition/coarsening.h"

#include <algorithm>
#include <array>
#include <limits>
#include <numeric>
#include <utility>

#include "base/prefetch.h"

namespace rubato {
namespace {

using Vertex = Graph::Vertex;

// Of an LP of a Topology: to choose its cluster, and to weigh the ties between clusters.
constexpr std::size_t neighbours_asked = 8;
constexpr std::size_t fewest_sampled_each = 2;
// A smaller Topology has more of each LP's edges sampled, up to this many in all.
constexpr std::size_t edges_sampled = 1 << 18;

// Adds up weights by cluster, and forgets them in time that goes with their number.
class Ties {
 public:
  explicit Ties(Vertex clusters) : weights_(clusters), tied_(clusters + std::size_t{1}) {}

  // With no branch, its cache misses overlap.
  void add(Vertex cluster, float weight) {
    tied_[count_] = cluster;
    count_ += weights_[cluster] == 0 ? 1 : 0;
    weights_[cluster] += std::max(weight, std::numeric_limits<float>::min());  // so that it is listed once
  }
  // Calls visit(cluster, weight).
  template <class Visit>
  void take(Visit visit) {
    for (const Vertex cluster : std::span(tied_).first(std::exchange(count_, 0)))
      visit(cluster, std::exchange(weights_[cluster], 0));
  }

 private:
  std::vector<float> weights_;
  std::vector<Vertex> tied_;
  std::size_t count_ = 0;
};

// The first pass joins at random, and the second puts most of that right.
Clusters find_clusters(const Graph& graph, float heaviest) {
  std::vector<Vertex> labels(graph.size());
  std::iota(labels.begin(), labels.end(), 0);
  std::vector<float> loads(graph.size());
  for (Vertex vertex = 0; vertex < graph.size(); ++vertex) loads[vertex] = graph.load(vertex);
  Ties ties(graph.size());
  for (int pass = 0; pass < 2 && heaviest > 0; ++pass) {
    for (Vertex vertex = 0; vertex < graph.size(); ++vertex) {
      for (const Graph::Neighbour& neighbour : graph.neighbours(vertex))
        ties.add(labels[neighbour.vertex], neighbour.weight);
      Graph::Neighbour best{labels[vertex], 0};
      loads[labels[vertex]] -= graph.load(vertex);
      ties.take([&](Vertex label, float weight) {
        if (weight > best.weight && loads[label] + graph.load(vertex) <= heaviest) best = {label, weight};
      });
      labels[vertex] = best.vertex;
      loads[best.vertex] += graph.load(vertex);
    }
  }
  return numbered(std::move(labels));
}

Graph contract(const Graph& graph, const Clusters& clusters) {
  constexpr Vertex none = ~Vertex{0};
  std::vector<float> loads(clusters.count);
  std::vector<Vertex> first_member(clusters.count, none);
  std::vector<Vertex> next_member(graph.size());
  for (Vertex vertex = 0; vertex < graph.size(); ++vertex) {
    loads[clusters.of[vertex]] += graph.load(vertex);
    next_member[vertex] = std::exchange(first_member[clusters.of[vertex]], vertex);
  }
  std::vector<Graph::Edge> edges;
  Ties ties(clusters.count);
  for (Vertex cluster = 0; cluster < clusters.count; ++cluster) {
    for (Vertex member = first_member[cluster]; member != none; member = next_member[member])
      prefetch_line(graph.neighbours(member).data());
    for (Vertex member = first_member[cluster]; member != none; member = next_member[member]) {
      for (const Graph::Neighbour& neighbour : graph.neighbours(member))
        ties.add(clusters.of[neighbour.vertex], neighbour.weight);
    }
    ties.take([&](Vertex other, float weight) { edges.push_back({cluster, other, weight}); });
  }
  return {std::move(loads), edges};
}

LpId asked_at(std::span<const LpId> neighbours, std::size_t at) {
  return neighbours[at * neighbours.size() / neighbours_asked];
}

// The one that most of a few neighbours have. With a fixed number and no branch, the comparisons run side by side.
Vertex commonest_label(std::span<const LpId> neighbours, std::span<const Vertex> labels) {
  std::array<Vertex, neighbours_asked> asked{};
  for (std::size_t at = 0; at < asked.size(); ++at) asked[at] = labels[asked_at(neighbours, at)];
  std::array<Vertex, neighbours_asked> votes{};
  for (const Vertex label : asked) {
    for (std::size_t at = 0; at < asked.size(); ++at) votes[at] += asked[at] == label ? 1 : 0;
  }
  std::uint64_t best = 0;
  for (std::size_t at = 0; at < asked.size(); ++at) best = std::max(best, std::uint64_t{votes[at]} << 32 | ~asked[at]);
  return ~static_cast<Vertex>(best);
}

// An LP joins a few turns after it has chosen, by when the size of that cluster has come from memory.
Clusters find_clusters(const Topology& topology, float heaviest) {
  constexpr LpId lag = 8;
  std::vector<Vertex> labels(topology.size());
  std::iota(labels.begin(), labels.end(), 0);
  std::vector<Vertex> sizes(topology.size(), 1);
  const auto join = [&](LpId lp) {
    if (static_cast<float>(sizes[labels[lp]] + 1) > heaviest) labels[lp] = lp;
    --sizes[lp], ++sizes[labels[lp]];
  };
  for (LpId lp = 0; lp < topology.size(); ++lp) {
    const std::span<const LpId> coming = topology.neighbours(std::min(lp + lag, topology.size() - 1));
    for (std::size_t at = 0; !coming.empty() && at < neighbours_asked; ++at)
      prefetch_line(&labels[asked_at(coming, at)]);
    if (const std::span<const LpId> neighbours = topology.neighbours(lp); !neighbours.empty())
      labels[lp] = commonest_label(neighbours, labels);
    prefetch_line(&sizes[labels[lp]]);
    if (lp >= lag) join(lp - lag);
  }
  for (LpId lp = topology.size() - std::min(lag, topology.size()); lp < topology.size(); ++lp) join(lp);
  return numbered(std::move(labels));
}

Graph contract(const Topology& topology, const Clusters& clusters) {
  const std::size_t most_each = std::max(edges_sampled / topology.size(), fewest_sampled_each);
  std::vector<float> loads(clusters.count);
  std::vector<Graph::Edge> edges;
  edges.reserve(most_each * topology.size());
  for (LpId lp = 0; lp < topology.size(); ++lp) {
    const Vertex own = clusters.of[lp];
    ++loads[own];
    const std::span<const LpId> neighbours = topology.neighbours(lp);
    const std::size_t count = std::min(neighbours.size(), most_each);
    for (std::size_t at = 0; at < count; ++at) {
      // Evenly spaced, from a start that differs from LP to LP.
      const std::size_t place = (at * neighbours.size() + (lp * 0x9e3779b1 * neighbours.size() >> 32)) / count;
      edges.push_back({own, neighbours[place], static_cast<float>(neighbours.size()) / static_cast<float>(count)});
    }
  }
  // In a loop of their own, these cache misses overlap.
  for (Graph::Edge& edge : edges) edge.to = clusters.of[edge.to];
  return {std::move(loads), edges};
}

template <class AnyGraph>
Coarsening find_and_contract(const AnyGraph& graph, float heaviest) {
  Clusters clusters = find_clusters(graph, heaviest);
  Graph coarse = contract(graph, clusters);
  return {std::move(clusters), std::move(coarse)};
}

}  // namespace

Clusters numbered(std::vector<Vertex> labels) {
  std::vector<Vertex> numbers(labels.size());  // plus 1
  Vertex count = 0;
  for (Vertex& label : labels) {
    if (numbers[label] == 0) numbers[label] = ++count;
    label = numbers[label] - 1;
  }
  return {std::move(labels), count};
}

Coarsening coarsen(const Graph& graph, float heaviest) { return find_and_contract(graph, heaviest); }
Coarsening coarsen(const Topology& topology, float heaviest) { return find_and_contract(topology, heaviest); }

}  // namespace rubato
