#include "partition/graph.h"

#include <numeric>
#include <utility>

namespace rubato {

Graph::Graph(std::vector<float> loads, std::span<const Edge> edges) : loads_(std::move(loads)), starts_(size() + 2) {
  // A counting sort, with starts_[v + 1] as the cursor of v.
  for (const Edge& edge : edges) {
    if (edge.from != edge.to) ++starts_[edge.from + 2], ++starts_[edge.to + 2];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  neighbours_.resize(starts_.back());
  for (const Edge& edge : edges) {
    if (edge.from == edge.to) continue;
    neighbours_[starts_[edge.from + 1]++] = {edge.to, edge.weight};
    neighbours_[starts_[edge.to + 1]++] = {edge.from, edge.weight};
  }

  std::vector<std::size_t> kept_until(size());  // one past where each was last kept
  std::size_t kept = 0;
  for (Vertex vertex = 0; vertex < size(); ++vertex) {
    const std::span<const Neighbour> all = neighbours(vertex);
    starts_[vertex] = kept;
    for (const Neighbour neighbour : all) {
      if (std::size_t& until = kept_until[neighbour.vertex]; until > starts_[vertex]) {
        neighbours_[until - 1].weight += neighbour.weight;
      } else {
        neighbours_[kept] = neighbour;
        until = ++kept;
      }
    }
  }
  starts_[size()] = kept;
  neighbours_.resize(kept);
}

}  // namespace rubato
