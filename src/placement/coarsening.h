// Makes a large graph small in a few passes over its edges, by label propagation: each vertex in turn joins the cluster
// that it is most tied to. These take a Graph, or anything that reads like one.
#pragma once

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

#include "base/prefetch.h"
#include "placement/graph.h"

namespace rubato {

struct Clusters {
  std::vector<Graph::Vertex> of;  // each vertex
  Graph::Vertex count = 0;
};

inline Graph::Neighbour weighted(Graph::Neighbour neighbour) { return neighbour; }
inline Graph::Neighbour weighted(Graph::Vertex neighbour) { return {neighbour, 1}; }

// Adds up weights by cluster, and forgets them in time that goes with their number.
class Ties {
 public:
  explicit Ties(Graph::Vertex clusters) : weights_(clusters), tied_(clusters + std::size_t{1}) {}

  // With no branch, its cache misses overlap.
  void add(Graph::Vertex cluster, float weight) {
    tied_[count_] = cluster;
    count_ += weights_[cluster] == 0 ? 1 : 0;
    weights_[cluster] += std::max(weight, std::numeric_limits<float>::min());  // so that it is listed once
  }
  // Calls visit(cluster, weight).
  template <class Visit>
  void take(Visit visit) {
    for (const Graph::Vertex cluster : std::span(tied_).first(std::exchange(count_, 0)))
      visit(cluster, std::exchange(weights_[cluster], 0));
  }

 private:
  std::vector<float> weights_;
  std::vector<Graph::Vertex> tied_;
  std::size_t count_ = 0;
};

// Numbers the labels in use from 0.
inline Clusters numbered(std::vector<Graph::Vertex> labels) {
  std::vector<Graph::Vertex> numbers(labels.size());  // plus 1
  Graph::Vertex count = 0;
  for (Graph::Vertex& label : labels) {
    if (numbers[label] == 0) numbers[label] = ++count;
    label = numbers[label] - 1;
  }
  return {std::move(labels), count};
}

// No vertex joins a cluster that would then be heavier than `heaviest`. The first pass joins at random, and a second
// puts most of that right.
template <class AnyGraph>
Clusters find_clusters(const AnyGraph& graph, float heaviest, int passes = 2) {
  std::vector<Graph::Vertex> labels(graph.size());
  std::iota(labels.begin(), labels.end(), 0);
  std::vector<float> loads(graph.size());
  for (Graph::Vertex vertex = 0; vertex < graph.size(); ++vertex) loads[vertex] = graph.load(vertex);
  Ties ties(graph.size());
  for (int pass = 0; pass < passes && heaviest > 0; ++pass) {
    for (Graph::Vertex vertex = 0; vertex < graph.size(); ++vertex) {
      for (const auto& neighbour : graph.neighbours(vertex))
        ties.add(labels[weighted(neighbour).vertex], weighted(neighbour).weight);
      Graph::Neighbour best{labels[vertex], 0};
      loads[labels[vertex]] -= graph.load(vertex);
      ties.take([&](Graph::Vertex label, float weight) {
        if (weight > best.weight && loads[label] + graph.load(vertex) <= heaviest) best = {label, weight};
      });
      labels[vertex] = best.vertex;
      loads[best.vertex] += graph.load(vertex);
    }
  }
  return numbered(std::move(labels));
}

// The graph whose vertices are the clusters.
template <class AnyGraph>
Graph contract(const AnyGraph& graph, const Clusters& clusters) {
  constexpr Graph::Vertex none = ~Graph::Vertex{0};
  std::vector<float> loads(clusters.count);
  std::vector<Graph::Vertex> first_member(clusters.count, none);
  std::vector<Graph::Vertex> next_member(graph.size());
  for (Graph::Vertex vertex = 0; vertex < graph.size(); ++vertex) {
    loads[clusters.of[vertex]] += graph.load(vertex);
    next_member[vertex] = std::exchange(first_member[clusters.of[vertex]], vertex);
  }
  std::vector<Graph::Edge> edges;
  Ties ties(clusters.count);
  for (Graph::Vertex cluster = 0; cluster < clusters.count; ++cluster) {
    for (Graph::Vertex member = first_member[cluster]; member != none; member = next_member[member])
      prefetch_line(graph.neighbours(member).data());
    for (Graph::Vertex member = first_member[cluster]; member != none; member = next_member[member]) {
      for (const auto& neighbour : graph.neighbours(member))
        ties.add(clusters.of[weighted(neighbour).vertex], weighted(neighbour).weight);
    }
    ties.take([&](Graph::Vertex other, float weight) { edges.push_back({cluster, other, weight}); });
  }
  return {std::move(loads), edges};
}

}  // namespace rubato
