/* A model of version 3, in both of its forms. MODE in the environment picks what it does. */
#include <ROOT-Sim.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "stage.h"

enum { HOP = 1, CHAIN, SET_UP, USE };

struct state {
  uint64_t random, hash, events;
  simtime_t due;
  unsigned char* big;
};

static const char* mode;
static atomic_bool* gone_wrong;
static bool is(const char* name) { return strcmp(mode, name) == 0; }

#ifdef RUBATO_ROOTSIM3_BETA
static struct topology* torus;
static double uniform(struct state* state) { return (void)state, Random(); }
static lp_id_t next_lp(lp_id_t me, struct state* state) {
  return (void)state, GetReceiver(me, torus, DIRECTION_RANDOM);
}
#else
/* Libraries for version 3 bring names such as this one. */
double Random(uint64_t* seed) { return (double)((*seed = *seed * 6364136223846793005U + 1) >> 11) * 0x1p-53; }
static double uniform(struct state* state) { return Random(&state->random); }
static lp_id_t next_lp(lp_id_t me, struct state* state) { return (void)me, (lp_id_t)(uniform(state) * 12); }
#endif

static void hop(lp_id_t me, simtime_t now, struct state* state) {
  char* scratch = malloc(64); /* not state */
  state->hash += (uint64_t)snprintf(scratch, 64, "%" PRIu64, state->hash * 77);
  free(scratch);
  const size_t bytes = 1 + (size_t)(uniform(state) * 200000);
  state->big = state->big ? rs_realloc(state->big, bytes) : rs_calloc(1, bytes);
  state->hash = state->hash * 31 + state->big[0]++;
  state->due = uniform(state) < 0.2 ? SIMTIME_MAX : now + 3 * uniform(state);
  ScheduleRetractableEvent(state->due);
  if (++state->events == 50 && me == 5 && is("stop")) RootsimStop();
  ScheduleNewEvent(next_lp(me, state), now + uniform(state), HOP, NULL, 0);
}

static void start(lp_id_t me) {
  struct state* state = rs_calloc(1, sizeof *state);
  state->random = me * 977;
  SetState(state);
  if (is("chain") || is("short-chain")) {
    if (me == 0) ScheduleNewEvent(0, 1, CHAIN, &(int){is("chain") ? 1000000 : 500}, sizeof(int));
  } else if (is("fault")) {
    if (me == 0 || me == 11) ScheduleNewEvent(me, me == 0 ? 1 : 3, me == 0 ? HOP : USE, NULL, 0);
  } else {
    ScheduleNewEvent(me, uniform(state), HOP, NULL, 0);
  }
}

static void handle(lp_id_t me, simtime_t now, unsigned type, const void* payload, unsigned size, void* lp_state) {
  struct state* state = lp_state;
  if (type == LP_INIT) start(me);
  if (type == LP_RETRACTABLE) printf("%" PRIu64 " woke %s\n", me, now == state->due ? "on time" : "wrongly");
  if (type == CHAIN && ++state->events && *(const int*)payload > 1) {
    ScheduleNewEvent((me + 1) % 12, now, CHAIN, &(int){*(const int*)payload - 1}, size);
  }
  if (type == HOP && !is("fault")) hop(me, now, state);
  if (type == HOP && is("fault")) {
    /* NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets it */
    while (getenv("WAIT") && !*gone_wrong) usleep(1000);
    ScheduleNewEvent(11, 2, SET_UP, NULL, 0);
  }
  if (type == SET_UP) state->big = rs_calloc(1, 1);
  if (type == USE) {
    usleep(1); /* an audit's trial of this event stops here */
    *gone_wrong = true;
    state->hash = *state->big + 1U;
  }
  if (type == LP_FINI) {
    printf("%" PRIu64 " ran %" PRIu64 ": %" PRIx64 "\n", me, state->events, state->hash);
    rs_free(state->big);
    rs_free(state);
  }
}

/* True for one event only, which must be enough. */
static bool committed(lp_id_t me, const void* state) {
  return (void)me, is("vote") && ((const struct state*)state)->events == 100;
}

int main(void) {
  gone_wrong = open_page();
  /* NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets it */
  mode = getenv("MODE") ? getenv("MODE") : "vote";
  struct simulation_configuration configuration = {
      .lps = is("empty") ? 0 : 12, .log_level = LOG_SILENT, .dispatcher = handle, .committed = committed};
#ifdef RUBATO_ROOTSIM3_BETA
  torus = InitializeTopology(TOPOLOGY_TORUS, 3, 4);
  configuration.prng_seed = getenv("SEED") ? 99 : 0;
#endif
  if (RootsimInit(&configuration) != 0) return 3;
  RootsimRun();
  /* NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets it */
  if (!getenv("QUIET_END")) puts("after the run");
}
