#pragma once

#define RUBATO_IMPLEMENTATION
#include <rubato/rootsim/version2.h>

#include <map>

#include "compat/rootsim/geometry.h"

namespace rubato::rootsim {

// The program's one topology, as it is when the run starts. Each region has a row of values:
//
//   type            its row
//   obstacles       one value, which is above 0 if it is an obstacle
//   costs           one for each direction
//   probabilities   the weight of staying, and then one for each direction
//
// In a graph the directions are the regions, so staying is one of them.
class Terrain {
 public:
  // What an LP has heard of SetValueTopology, by region and place in its row.
  using Changes = std::map<std::pair<LpId, unsigned>, double>;
  struct Path {
    std::vector<LpId> regions;  // after the first; empty if there is no way
    double cost = -1;
  };

  // From topology_settings. Nothing if those ask for none. Throws BadInput.
  static std::optional<Terrain> from_settings(LpId lps);

  const Geometry& geometry() const { return geometry_; }
  unsigned directions() const;
  std::optional<LpId> step(LpId from, unsigned direction) const;
  unsigned row_length(LpId region) const;

  double value(const Changes& changes, LpId region, unsigned place) const;
  bool is_open(const Changes& changes, LpId from, unsigned direction) const;
  // Nothing if there is no way out.
  std::optional<LpId> wander(const Changes& changes, LpId from, Random& random) const;
  Path cheapest_path(const Changes& changes, LpId from, LpId to) const;

 private:
  Terrain(unsigned shape, LpId regions);
  static Terrain read(const char* path, LpId regions);

  bool is_plain(const Changes& changes) const { return rows_.empty() && changes.empty(); }
  // Of those that may lead anywhere.
  unsigned ways_from(LpId region) const;
  unsigned place_of(unsigned direction) const;

  Geometry geometry_;
  std::vector<std::vector<double>> rows_;  // from a file
};

}  // namespace rubato::rootsim
