/* What the topologies of ROOT-Sim 3's beta and of its separate library share. Include one of their headers, not this.
 */
#pragma once

#include <rubato/rootsim/common.h>

typedef uint64_t lp_id_t;

struct topology;

enum topology_geometry {
  TOPOLOGY_HEXAGON = 1,
  TOPOLOGY_SQUARE,
  TOPOLOGY_TORUS,
  TOPOLOGY_RING,
  TOPOLOGY_BIDRING,
  TOPOLOGY_STAR,
  TOPOLOGY_FCMESH,
  TOPOLOGY_GRAPH
};

enum topology_direction {
  DIRECTION_E,
  DIRECTION_W,
  DIRECTION_N,
  DIRECTION_S,
  DIRECTION_NE,
  DIRECTION_SW,
  DIRECTION_NW,
  DIRECTION_SE,
  DIRECTION_RANDOM
};

#define INVALID_DIRECTION UINT64_MAX

/* Grids take a height and a width; the other shapes, a number of regions. Gives NULL, and says why, if they are bad. */
#define InitializeTopology(geometry, ...) \
  vInitializeTopology(geometry, RUBATO_FOURTH(__VA_ARGS__, 3, 2, 1, 0), __VA_ARGS__)
#define RUBATO_FOURTH(a, b, c, fourth, ...) fourth
