#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace rubato {

// Vertices with loads, joined by weighted edges that go both ways.
class Graph {
 public:
  using Vertex = std::uint32_t;
  struct Edge {
    Vertex from;
    Vertex to;
    float weight;
  };
  struct Neighbour {
    Vertex vertex;
    float weight;
  };

  // Edges between the same two vertices are added up, and loops are dropped.
  Graph(std::vector<float> loads, std::span<const Edge> edges);

  Vertex size() const { return static_cast<Vertex>(loads_.size()); }
  float load(Vertex vertex) const { return loads_[vertex]; }
  std::span<const Neighbour> neighbours(Vertex vertex) const {
    return {neighbours_.data() + starts_[vertex], starts_[vertex + 1] - starts_[vertex]};
  }

 private:
  std::vector<float> loads_;
  std::vector<std::size_t> starts_;
  std::vector<Neighbour> neighbours_;
};

}  // namespace rubato
