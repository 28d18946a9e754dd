/* ROOT-Sim's interface at v3.0.0-beta: version 3 with a seed, random numbers and topologies built in. */
#pragma once

#define RUBATO_ROOTSIM3_BETA

#include <rubato/rootsim/numerical.h>
#include <rubato/rootsim/shapes.h>
#include <rubato/rootsim/version3.h>

RUBATO_C_API uint64_t RandomU64(void) RUBATO_LINK_AS(bits);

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
