#pragma once

#include <rubato/topology.h>

namespace rubato::rootsim {

// Nothing if that is not a square number.
std::optional<LpId> side_of_square(LpId regions);

// The fixed shapes of both C interfaces. Stars and meshes are computed, as listing their links would cost too much.
class Geometry {
 public:
  enum class Shape { hexagon, square, torus, one_way_ring, ring, star, mesh };

  Geometry(Shape shape, LpId columns, LpId rows);

  Shape shape() const { return shape_; }
  LpId size() const { return size_; }

  // The links of a region are numbered from 0. None leads back to the region itself.
  LpId links(LpId region) const;
  LpId link(LpId region, LpId index) const;
  bool is_linked(LpId from, LpId to) const;
  // Nothing at an edge, or where the shape has no such direction.
  std::optional<LpId> step(LpId from, Direction direction) const;
  std::optional<LpId> random_step(LpId from, Random& random) const;

 private:
  Shape shape_;
  LpId size_;
  Topology listed_;
};

}  // namespace rubato::rootsim
