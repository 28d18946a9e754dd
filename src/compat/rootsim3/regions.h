#pragma once

#include <rubato/rootsim/shapes.h>

#include <map>

#include "compat/rootsim/geometry.h"

// Of the beta and of the separate library, whose calls differ in their names for the linker and in their order of
// arguments.
struct topology {
  using LpId = rubato::LpId;
  struct Link {
    double weight;
    std::size_t place;  // among its region's, as they were added
    void* data = nullptr;
  };

  // These two say what is wrong, and give null or false.
  static topology* make(topology_geometry geometry, int count, va_list sizes);
  bool add_link(lp_id_t from, lp_id_t to, double probability);

  Link* link(lp_id_t from, lp_id_t to);
  lp_id_t count_links(lp_id_t from) const;
  bool is_linked(lp_id_t from, lp_id_t to) const;
  lp_id_t step(lp_id_t from, topology_direction direction, rubato::Random& random) const;

  LpId size;
  std::optional<rubato::rootsim::Geometry> fixed;
  std::vector<std::map<LpId, Link>> graph;  // by region
};
