#include <rubato/topology.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace rubato {

Topology Topology::ring(LpId size) { return grid(Shape::ring, size, size); }
Topology Topology::square(LpId columns, LpId rows) {
  return grid(Shape::square, columns, std::uint64_t{columns} * rows);
}
Topology Topology::torus(LpId columns, LpId rows) { return grid(Shape::torus, columns, std::uint64_t{columns} * rows); }
Topology Topology::hexagon(LpId columns, LpId rows) {
  return grid(Shape::hexagon, columns, std::uint64_t{columns} * rows);
}
Topology Topology::hexagon(LpId size) {
  return grid(Shape::hexagon, static_cast<std::uint64_t>(std::ceil(std::sqrt(size))), size);
}

Topology Topology::grid(Shape shape, std::uint64_t columns, std::uint64_t size) {
  if (size == 0 || size > std::numeric_limits<LpId>::max()) {
    throw BadInput("a topology needs from 1 to 2^32 - 1 LPs, not " + std::to_string(size));
  }
  Topology topology;
  topology.shape_ = shape;
  topology.size_ = static_cast<LpId>(size);
  topology.columns_ = static_cast<LpId>(columns);
  std::vector<LpId> list;
  for (LpId lp = 0; lp < size; ++lp) {
    list.clear();
    for (int direction = 0; direction <= static_cast<int>(Direction::south_east); ++direction) {
      if (const auto other = topology.neighbour(lp, static_cast<Direction>(direction))) list.push_back(*other);
    }
    topology.add_list(lp, list);
  }
  return topology;
}

Topology Topology::graph(LpId size, std::span<const std::pair<LpId, LpId>> edges, bool directed) {
  std::vector<std::vector<LpId>> lists(size);
  for (const auto& [from, to] : edges) {
    if (from >= size || to >= size) {
      throw BadInput("the edge from " + std::to_string(from) + " to " + std::to_string(to) + " leaves a graph of " +
                     std::to_string(size) + " LPs");
    }
    lists[from].push_back(to);
    if (!directed) lists[to].push_back(from);
  }
  Topology topology;
  topology.size_ = size;
  for (LpId lp = 0; lp < size; ++lp) topology.add_list(lp, lists[lp]);
  return topology;
}

void Topology::add_list(LpId lp, std::vector<LpId>& list) {
  std::erase(list, lp);
  std::sort(list.begin(), list.end());
  neighbours_.insert(neighbours_.end(), list.begin(), std::unique(list.begin(), list.end()));
  starts_.push_back(neighbours_.size());
}

std::span<const LpId> Topology::neighbours(LpId lp) const {
  if (lp >= size_) throw std::out_of_range("LP " + std::to_string(lp) + " is outside the topology");
  return {neighbours_.data() + starts_[lp], starts_[lp + 1] - starts_[lp]};
}

std::optional<LpId> Topology::neighbour(LpId lp, Direction direction) const {
  struct Step {
    int east, south;
  };
  static constexpr std::array<Step, 8> steps{{{1, 0}, {-1, 0}, {0, -1}, {0, 1}, {1, -1}, {0, 1}, {0, -1}, {1, 1}}};
  const bool sideways = direction <= Direction::west;
  const bool diagonal = direction >= Direction::north_east;
  if (lp >= size_ || shape_ == Shape::graph) return std::nullopt;
  if (!sideways && (shape_ == Shape::ring || diagonal != (shape_ == Shape::hexagon))) return std::nullopt;

  const Step step = steps.at(static_cast<std::size_t>(direction));
  const std::int64_t columns = columns_;
  const bool from_unshifted_row = diagonal && lp / columns % 2 == 0;
  std::int64_t column = lp % columns + step.east - (from_unshifted_row ? 1 : 0);
  std::int64_t row = lp / columns + step.south;
  if (shape_ == Shape::ring || shape_ == Shape::torus) {
    const std::int64_t rows = size_ / columns;
    column = (column + columns) % columns;
    row = (row + rows) % rows;
  }
  const std::int64_t other = row * columns + column;
  if (column < 0 || column >= columns || row < 0 || other >= size_ || other == lp) return std::nullopt;
  return static_cast<LpId>(other);
}

LpId Topology::random_neighbour(LpId lp, Random& random) const {
  const auto list = neighbours(lp);
  return list.empty() ? lp : list[random.below(list.size())];
}

}  // namespace rubato
