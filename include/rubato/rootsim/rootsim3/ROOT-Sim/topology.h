/* The interface of ROOT-Sim's topology library. A random direction is drawn from the running LP's own stream. */
#pragma once

#include <rubato/rootsim/shapes.h>

RUBATO_C_API struct topology* vInitializeTopology(enum topology_geometry geometry, int count, ...);
RUBATO_C_API void ReleaseTopology(struct topology* regions);
RUBATO_C_API lp_id_t CountRegions(struct topology* regions);
RUBATO_C_API lp_id_t CountDirections(struct topology* regions, lp_id_t from);
RUBATO_C_API bool IsNeighbor(struct topology* regions, lp_id_t from, lp_id_t to);
RUBATO_C_API lp_id_t GetReceiver(struct topology* regions, lp_id_t from, enum topology_direction direction);
RUBATO_C_API void GetAllReceivers(struct topology* regions, lp_id_t from, lp_id_t* receivers);

/* For graphs. */
RUBATO_C_API bool AddTopologyLink(struct topology* regions, lp_id_t from, lp_id_t to, double probability);
RUBATO_C_API bool NormalizeLinkProbabilities(struct topology* regions); /* makes each region's links equally likely */
RUBATO_C_API lp_id_t CountSources(struct topology* regions, lp_id_t to);
RUBATO_C_API void GetAllSources(struct topology* regions, lp_id_t to, lp_id_t* sources);
RUBATO_C_API bool SetTopologyLinkData(struct topology* regions, lp_id_t from, lp_id_t to, void* data);
RUBATO_C_API void* GetTopologyLinkData(struct topology* regions, lp_id_t from, lp_id_t to);
