/* For ROOT-Sim 3, with its random-number and topology libraries. */
#include <ROOT-Sim.h>
#include <ROOT-Sim/random.h>
#include <ROOT-Sim/topology.h>

enum { REGIONS = 12 };
static struct topology *grid, *graph;

struct region {
  struct rng_t stream;
  double sum;
  char ballast[8000];
};

static void handle(lp_id_t me, simtime_t now, unsigned type, const void* payload, unsigned size, void* state) {
  struct region* region = state;
  (void)payload, (void)size;
  if (type == LP_FINI) return (void)printf("%.17g\n", region->sum);
  if (type == LP_INIT) {
    SetState(region = rs_calloc(1, sizeof *region));
    initialize_stream(me, &region->stream);
  }
  struct rng_t* stream = &region->stream;
  region->sum += Normal(stream);
  region->sum += Gamma(stream, 3);
  region->sum += RandomRange(stream, 1, 6);
  const lp_id_t to = GetReceiver(Random(stream) < 0.5 ? grid : graph, me, DIRECTION_RANDOM);
  ScheduleNewEvent(to, now + Expent(stream, 1), 1, NULL, 0);
}

static void list(const char* name, const lp_id_t* regions, lp_id_t count) {
  printf("%s", name);
  for (lp_id_t index = 0; index < count; ++index) printf(" %d", (int)regions[index]);
  printf("\n");
}

int main(void) {
  grid = InitializeTopology(TOPOLOGY_HEXAGON, 3, 4);
  graph = InitializeTopology(TOPOLOGY_GRAPH, REGIONS);
  for (lp_id_t from = 0; from < REGIONS; ++from)
    AddTopologyLink(graph, from, (from + 5) % REGIONS, 0.9), AddTopologyLink(graph, from, from / 2, 0.1);
  NormalizeLinkProbabilities(graph);
  SetTopologyLinkData(graph, 4, 9, "bridge");
  lp_id_t found[REGIONS];
  GetAllReceivers(grid, 5, found), list("around", found, CountDirections(grid, 5));
  GetAllReceivers(graph, 4, found), list(GetTopologyLinkData(graph, 4, 9), found, CountDirections(graph, 4));
  GetAllSources(graph, 2, found), list("into", found, CountSources(graph, 2));
  struct rng_t before_the_run;
  initialize_stream(0, &before_the_run);
  printf("%.17g\n", Random(&before_the_run));

  const struct simulation_configuration configuration = {
      .lps = CountRegions(grid), .termination_time = 300, .synchronization = TIME_WARP, .dispatcher = handle};
  return RootsimInit(&configuration) || RootsimRun();
}
