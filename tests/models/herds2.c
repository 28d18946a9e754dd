/* Agents of ROOT-Sim 2 roam a grid whose regions close and open. Each check aborts if it fails. */
#include <ROOT-Sim.h>
#include <assert.h>

enum { ARRIVE = 1, PASS, LEAVE, WEATHER };

#ifndef TYPE
#define TYPE TOPOLOGY_OBSTACLES
#endif
#ifndef MAP
#define MAP NULL
#endif
struct _topology_settings_t topology_settings = {MAP, TYPE, TOPOLOGY_SQUARE, 0, true};
struct _abm_settings_t abm_settings = {sizeof(unsigned), PASS, true};

struct animal {
  unsigned home, goal, steps;
};
struct field {
  unsigned animals, seen, arrivals, passes;
};

static void plan(agent_t agent, simtime_t now) {
  struct animal* animal = DataAgent(agent, NULL);
  if (CountVisits(agent) == 0) {
    EnqueueVisit(agent, 0, PASS);
    AddVisit(agent, 1, PASS, 0);
    RemoveVisit(agent, 1);
    SetVisit(agent, animal->goal = RandomRange(0, RegionsCount() - 1), ARRIVE, 0);
  }
  ScheduleNewLeaveEvent(now + Expent(1), LEAVE, agent);
}

static void welcome(unsigned me, simtime_t now, int type, agent_t agent) {
  unsigned size, region, kind, listed = 0;
  simtime_t time;
  struct animal* animal = DataAgent(agent, &size);
  assert(size == sizeof *animal && CountPastVisits(agent) == ++animal->steps + 1);
  GetPastVisit(agent, &region, &kind, &time, 0);
  assert(region == me && (int)kind == type && time == now && (type == ARRIVE) == (me == animal->goal));
  GetPastVisit(agent, &region, &kind, &time, animal->steps);
  assert(region == animal->home && kind == INIT);
  for (agent_t other; IterAgents(&other);) ++listed;
  assert(listed == CountAgents());
  if (animal->steps == 60) return KillAgent(agent);
  plan(agent, now);
}

static void show_map(void) {
  unsigned hops[RegionsCount()];
  hops[0] = 0;
  const double cost = ComputeMinTour(0, RegionsCount() - 1, hops);
  printf("tour %g by %u; east %d\n", cost, hops[0], (int)GetReceiver(0, DIRECTION_E, true));
}

void ProcessEvent(unsigned me, simtime_t now, int type, agent_t* agent, unsigned size, struct field* field) {
  (void)size;
  if (type == INIT) {
    SetState(field = calloc(1, sizeof *field));
    TrackNeighbourInfo(&field->animals);
    for (int left = 2; left > 0; --left) {
      const agent_t born = SpawnAgent(sizeof(struct animal));
      ((struct animal*)DataAgent(born, NULL))->home = me;
      plan(born, now);
    }
    if (me == 0) show_map();
    ScheduleNewEvent(me, 1 + Expent(20), WEATHER, NULL, 0);
  } else if (type == WEATHER) {
    const unsigned region = RandomRange(0, RegionsCount() - 1), place = RandomRange(0, 3),
                   value = RandomRange(0, 3) / 3;
    SetValueTopology(region, place, value);
    assert(GetValueTopology(region, place) == value);
    ScheduleNewEvent(me, now + Expent(20), WEATHER, NULL, 0);
  } else if (type == LEAVE) {
    unsigned region, *animals;
    for (unsigned direction = 0; direction < DirectionsCount(); ++direction)
      field->seen += GetNeighbourInfo(direction, &region, (void**)&animals) == 0 ? *animals : 0;
    if (Random() < 0.1) ScheduleNewLeaveEvent(now + 1, LEAVE, *agent);
  } else {
    ++*(type == ARRIVE ? &field->arrivals : &field->passes);
    welcome(me, now, type, *agent);
  }
  field->animals = CountAgents() + 100 * (me + 1);
}

bool OnGVT(unsigned me, struct field* field) {
  printf("%u: %u animals, %u arrivals, %u passes, saw %u; east", me, CountAgents(), field->arrivals, field->passes,
         field->seen);
  unsigned region, *animals;
  printf(" %u\n", GetNeighbourInfo(DIRECTION_E, &region, (void**)&animals) == 0 ? *animals / 100 : 0);
  return false;
}
