#include "compat/rootsim/geometry.h"

#include <algorithm>
#include <cmath>

namespace rubato::rootsim {

std::optional<LpId> side_of_square(LpId regions) {
  const auto side = static_cast<LpId>(std::lround(std::sqrt(regions)));
  return side * side == regions ? std::optional(side) : std::nullopt;
}

Geometry::Geometry(Shape shape, LpId columns, LpId rows) : shape_(shape), size_(columns * rows) {
  if (shape == Shape::hexagon) listed_ = Topology::hexagon(columns, rows);
  if (shape == Shape::square) listed_ = Topology::square(columns, rows);
  if (shape == Shape::torus) listed_ = Topology::torus(columns, rows);
  if (shape == Shape::ring || shape == Shape::one_way_ring) listed_ = Topology::ring(size_);
}

LpId Geometry::links(LpId region) const {
  if (shape_ == Shape::mesh || (shape_ == Shape::star && region == 0)) return size_ - 1;
  if (shape_ == Shape::star || shape_ == Shape::one_way_ring) return size_ > 1 ? 1 : 0;
  return static_cast<LpId>(listed_.neighbours(region).size());
}

LpId Geometry::link(LpId region, LpId index) const {
  if (shape_ == Shape::mesh || shape_ == Shape::star) return index < region ? index : index + 1;
  return shape_ == Shape::one_way_ring ? (region + 1) % size_ : listed_.neighbours(region)[index];
}

bool Geometry::is_linked(LpId from, LpId to) const {
  if (shape_ == Shape::mesh) return from != to;
  if (shape_ == Shape::star) return (from == 0) != (to == 0);
  if (shape_ == Shape::one_way_ring) return from != to && to == link(from, 0);
  return std::ranges::binary_search(listed_.neighbours(from), to);
}

std::optional<LpId> Geometry::step(LpId from, Direction direction) const {
  if (shape_ == Shape::mesh || shape_ == Shape::star) return std::nullopt;
  if (shape_ == Shape::one_way_ring && direction != Direction::east) return std::nullopt;
  return listed_.neighbour(from, direction);
}

std::optional<LpId> Geometry::random_step(LpId from, Random& random) const {
  if (links(from) == 0) return std::nullopt;
  return link(from, static_cast<LpId>(random.below(links(from))));
}

}  // namespace rubato::rootsim
