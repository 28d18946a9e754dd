/* ROOT-Sim's interface of version 2. The model defines
 *   void ProcessEvent(unsigned me, simtime_t now, int type, void *payload, unsigned size, void *state);
 *   bool OnGVT(unsigned me, void *state);
 * with pointer types of its own choice, and may define model_argp and topology_settings. Rubato supplies main(). */
#pragma once

#define RUBATO_COUNT int

#include <argp.h>
#include <rubato/rootsim/numerical.h>
#include <string.h>

#undef INIT
#define INIT 0
#define INFTY DBL_MAX

RUBATO_C_API unsigned n_prc_tot;
RUBATO_C_API struct argp model_argp;

RUBATO_C_API void ScheduleNewEvent(unsigned receiver, simtime_t time, unsigned type, const void* payload, unsigned size)
    RUBATO_LINK_AS(v2_schedule);

enum _topology_geometry_t {
  TOPOLOGY_GEOMETRY_OFFSET = 1000,
  TOPOLOGY_HEXAGON = 1000,
  TOPOLOGY_SQUARE,
  TOPOLOGY_RING,
  TOPOLOGY_BIDRING,
  TOPOLOGY_TORUS,
  TOPOLOGY_STAR,
  TOPOLOGY_GRAPH /* every region neighbours every other */
};

enum _topology_type_t { TOPOLOGY_OBSTACLES, TOPOLOGY_COSTS, TOPOLOGY_PROBABILITIES };

/* Models count from 0 to DirectionsCount(), so hexagons reuse the numbers of north and south. */
__extension__ typedef enum _direction_t {
  DIRECTION_E,
  DIRECTION_W,
  DIRECTION_N,
  DIRECTION_S,
  DIRECTION_NE = DIRECTION_N,
  DIRECTION_SW,
  DIRECTION_NW,
  DIRECTION_SE,
  DIRECTION_INVALID = UINT_MAX
} direction_t;

struct _topology_settings_t {
  const char* topology_path;
  enum _topology_type_t type;
  enum _topology_geometry_t default_geometry;
  unsigned out_of_topology; /* how many of the last LPs are not regions */
  bool write_enabled;
};
RUBATO_C_API struct _topology_settings_t topology_settings;

RUBATO_C_API unsigned RegionsCount(void);
RUBATO_C_API unsigned DirectionsCount(void);
RUBATO_C_API unsigned NeighboursCount(unsigned region);
RUBATO_C_API unsigned GetReceiver(unsigned from, direction_t direction, bool reachable) RUBATO_LINK_AS(v2_receiver);
RUBATO_C_API unsigned FindReceiver(void);
RUBATO_C_API unsigned FindReceiverToward(unsigned to);
RUBATO_C_API double ComputeMinTour(unsigned from, unsigned to, unsigned* hops);
RUBATO_C_API double GetValueTopology(unsigned from, unsigned to);

/* clang-format off */
#define SetValueTopology _Pragma("GCC error \"Rubato's topologies can't be changed: keep the weights in the LPs' state\"") SetValueTopology
#define RUBATO_NO_AGENTS _Pragma("GCC error \"this model needs ROOT-Sim's agent-based (ABM) library, which Rubato does not support yet\"")
#define abm_settings RUBATO_NO_AGENTS abm_settings
#define agent_t RUBATO_NO_AGENTS unsigned long long
#define SpawnAgent RUBATO_NO_AGENTS SpawnAgent
#define CountAgents RUBATO_NO_AGENTS CountAgents
#define GetNeighbourInfo RUBATO_NO_AGENTS GetNeighbourInfo
#define TrackNeighbourInfo RUBATO_NO_AGENTS TrackNeighbourInfo
#define ScheduleNewLeaveEvent RUBATO_NO_AGENTS ScheduleNewLeaveEvent

/* The two callbacks can't be declared here, as their parameter types are the model's. So that a C++ model's own
 * declarations get C linkage, each macro spends the return type before it on a spare declaration and starts again. */
#if defined(__cplusplus) && !defined(RUBATO_IMPLEMENTATION)
#define ProcessEvent(...) rubato_spare_handler(); extern "C" void ProcessEvent(__VA_ARGS__)
#define OnGVT(...) rubato_spare_vote(); extern "C" bool OnGVT(__VA_ARGS__)
#endif
/* clang-format on */
