#include <rubato/topology.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <mutex>
#include <numeric>

#include "base/topologies.h"
#include "base/zone.h"

namespace rubato {
namespace {

struct Listed {
  std::mutex mutex;
  std::vector<const Topology*> all;
};

// It is never destroyed, as a global Topology may outlive it.
Listed& listed() {
  static auto* const instance = new Listed;
  return *instance;
}

}  // namespace

void with_topology_of(LpId size, const std::function<void(const Topology&)>& use) {
  const std::lock_guard lock(listed().mutex);
  const auto& all = listed().all;
  const auto found = std::find_if(all.rbegin(), all.rend(), [&](const Topology* one) { return one->size() == size; });
  if (found != all.rend()) use(**found);
}

// One that is part of an LP's state can be rolled back out of existence, so it is not listed.
void Topology::enlist() {
  if (size_ == 0 || current_zone() != Zone::engine) return;
  const std::lock_guard lock(listed().mutex);
  listed().all.push_back(this);
  is_listed_ = true;
}

void Topology::unlist() {
  if (!std::exchange(is_listed_, false)) return;
  const std::lock_guard lock(listed().mutex);
  std::erase(listed().all, this);
}

Topology& Topology::operator=(const Topology& other) {
  Topology copy;
  copy.shape_ = other.shape_;
  copy.size_ = other.size_;
  copy.columns_ = other.columns_;
  copy.starts_ = other.starts_;
  copy.neighbours_ = other.neighbours_;
  copy.weights_ = other.weights_;
  copy.has_weights_ = other.has_weights_;
  copy.labels_ = other.labels_;
  return *this = std::move(copy);
}

Topology& Topology::operator=(Topology&& other) noexcept {
  unlist();
  other.unlist();
  std::swap(shape_, other.shape_);
  std::swap(size_, other.size_);
  std::swap(columns_, other.columns_);
  starts_.swap(other.starts_);
  neighbours_.swap(other.neighbours_);
  weights_.swap(other.weights_);
  std::swap(has_weights_, other.has_weights_);
  std::swap(labels_, other.labels_);
  enlist();
  return *this;
}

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
    topology.neighbours_.resize(topology.starts_.back() + list.size());
    topology.close_list(lp, list);
  }
  topology.enlist();
  return topology;
}

Topology Topology::graph(LpId size, std::span<const std::pair<LpId, LpId>> edges, bool directed) {
  // A counting sort, with ends[lp] as the cursor of each list.
  std::vector<std::size_t> ends(std::size_t{size} + 1);
  for (const auto& [from, to] : edges) {
    if (from >= size || to >= size) {
      throw BadInput("the edge from " + std::to_string(from) + " to " + std::to_string(to) + " leaves a graph of " +
                     std::to_string(size) + " LPs");
    }
    ++ends[from + std::size_t{1}];
    if (!directed) ++ends[to + std::size_t{1}];
  }
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  Topology topology;
  topology.size_ = size;
  topology.starts_.reserve(ends.size());
  std::vector<LpId>& all = topology.neighbours_;
  all.resize(ends.back());
  for (const auto& [from, to] : edges) {
    all[ends[from]++] = to;
    if (!directed) all[ends[to]++] = from;
  }
  for (LpId lp = 0; lp < size; ++lp)
    topology.close_list(lp, {all.data() + (lp > 0 ? ends[lp - 1] : 0), all.data() + ends[lp]});
  all.resize(topology.starts_.back());
  topology.enlist();
  return topology;
}

Topology Topology::weighted_graph(LpId size, std::span<const std::pair<LpId, LpId>> edges,
                                  std::span<const double> weights, bool directed) {
  if (weights.size() != edges.size()) throw BadInput("a weighted graph needs one weight for each edge");
  Topology topology = graph(size, edges, directed);
  topology.has_weights_ = true;
  topology.weights_.resize(topology.neighbours_.size());
  const auto set = [&](LpId from, LpId to, double weight) {
    const std::span<const LpId> list = topology.neighbours(from);
    topology.weights_[topology.starts_[from] + (std::ranges::lower_bound(list, to) - list.begin())] = weight;
  };
  for (std::size_t edge = edges.size(); edge-- > 0;) {
    const auto [from, to] = edges[edge];
    if (from != to) set(from, to, weights[edge]);
    if (from != to && !directed) set(to, from, weights[edge]);
  }
  return topology;
}

// Puts the LP's list behind the last one, where there must be room. It may lie further on in the same memory.
void Topology::close_list(LpId lp, std::span<LpId> list) {
  std::ranges::sort(list);
  std::size_t end = starts_.back();
  for (const LpId other : list) {
    if (other != lp && (end == starts_.back() || neighbours_[end - 1] != other)) neighbours_[end++] = other;
  }
  weights_.resize(std::max(weights_.size(), end - starts_.back()), 1);
  starts_.push_back(end);
}

void Topology::check(LpId lp) const {
  if (lp >= size_) throw std::out_of_range("LP " + std::to_string(lp) + " is outside the topology");
}

std::span<const double> Topology::weights(LpId lp) const {
  const std::size_t count = neighbours(lp).size();
  return {weights_.data() + (has_weights_ ? starts_[lp] : 0), count};
}

std::span<const LpId> Topology::neighbours(LpId lp) const {
  check(lp);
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
