/* ROOT-Sim's interface of version 2. The model may define model_argp, topology_settings and abm_settings. */
#pragma once

#include <argp.h>
#include <rubato/rootsim/callbacks.h>

RUBATO_C_API struct argp model_argp;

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
RUBATO_C_API void SetValueTopology(unsigned from, unsigned to, double value);

/* Agents live in regions, and carry their data and their planned visits from one to the next. */
typedef unsigned long long agent_t;

struct _abm_settings_t {
  unsigned neighbour_data_size;
  unsigned traverse_handler; /* the type of the event for an agent that only passes through */
  bool keep_history;
};
RUBATO_C_API struct _abm_settings_t abm_settings;

RUBATO_C_API void TrackNeighbourInfo(void* data);
RUBATO_C_API int GetNeighbourInfo(direction_t direction, unsigned* region, void** data);

RUBATO_C_API agent_t SpawnAgent(unsigned data_size);
RUBATO_C_API void KillAgent(agent_t agent);
RUBATO_C_API void* DataAgent(agent_t agent, unsigned* data_size);
RUBATO_C_API unsigned CountAgents(void);
RUBATO_C_API bool IterAgents(agent_t* next); /* NULL starts over */
RUBATO_C_API void ScheduleNewLeaveEvent(simtime_t time, unsigned type, agent_t agent);

RUBATO_C_API unsigned CountVisits(agent_t agent);
RUBATO_C_API void GetVisit(agent_t agent, unsigned* region, unsigned* type, unsigned index);
RUBATO_C_API void SetVisit(agent_t agent, unsigned region, unsigned type, unsigned index);
RUBATO_C_API void AddVisit(agent_t agent, unsigned region, unsigned type, unsigned index);
RUBATO_C_API void EnqueueVisit(agent_t agent, unsigned region, unsigned type);
RUBATO_C_API void RemoveVisit(agent_t agent, unsigned index);
RUBATO_C_API unsigned CountPastVisits(agent_t agent);
/* Index 0 is the latest. */
RUBATO_C_API void GetPastVisit(agent_t agent, unsigned* region, unsigned* type, simtime_t* time, unsigned index);
