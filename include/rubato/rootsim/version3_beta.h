/* ROOT-Sim's interface at v3.0.0-beta: version 3 with a seed, random numbers and topologies built in. */
#pragma once

#define RUBATO_ROOTSIM3_BETA

#include <rubato/rootsim/numerical.h>
#include <rubato/rootsim/version3.h>

RUBATO_C_API uint64_t RandomU64(void) RUBATO_LINK_AS(bits);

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
RUBATO_C_API struct topology* vInitializeTopology(enum topology_geometry geometry, int count, ...)
    RUBATO_LINK_AS(new_topology);
RUBATO_C_API void ReleaseTopology(struct topology* topology) RUBATO_LINK_AS(delete_topology);
RUBATO_C_API bool AddTopologyLink(struct topology* topology, lp_id_t from, lp_id_t to, double probability)
    RUBATO_LINK_AS(add_link);
RUBATO_C_API lp_id_t CountRegions(struct topology* topology) RUBATO_LINK_AS(count_regions);
RUBATO_C_API lp_id_t CountDirections(lp_id_t from, struct topology* topology) RUBATO_LINK_AS(count_directions);
RUBATO_C_API bool IsNeighbor(lp_id_t from, lp_id_t to, struct topology* topology) RUBATO_LINK_AS(is_neighbour);
RUBATO_C_API lp_id_t GetReceiver(lp_id_t from, struct topology* topology, enum topology_direction direction)
    RUBATO_LINK_AS(v3_receiver);
