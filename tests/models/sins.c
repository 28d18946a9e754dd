/* A sound model, until SIN names a mistake that LP 2 makes from time 5 on. */
#include <ROOT-Sim.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

struct state {
  long total;
  char mood; /* padding follows */
  struct state* neighbour;
};

struct letter {
  char kind;
  struct state* from; /* only carried along, unless the sin is to follow it */
};

static const char* sin_name = "";
static struct state* everyone[8];
long packets_seen;
static int big_table[1 << 20];

static bool is(const char* name) { return strcmp(sin_name, name) == 0; }

static __attribute__((noinline)) long forgetful(int index) {
  volatile long slots[64];
  slots[0] = 1;
  return slots[index];
}

/* NOLINTBEGIN: every one of these is meant to be wrong */
static void go_wrong(struct state* state) {
  static int calls;
  struct timespec clock;
  if (is("global")) ++packets_seen;
  if (is("static")) state->total += ++calls;
  if (is("table")) big_table[500000] = 1;
  if (is("rand")) state->total += rand() % 2;
  if (is("time")) state->total += time(NULL);
  if (is("clock") && clock_gettime(CLOCK_MONOTONIC, &clock) == 0) state->total += clock.tv_nsec;
  if (is("stack")) state->total += forgetful(20) % 7;
  if (is("heap")) {
    long* volatile block = malloc(64);
    state->total += block[3] % 7;
    free(block);
  }
  if (is("pointer")) state->total += state->neighbour->total;
  if (is("directory")) everyone[1]->total += 1;
  if (is("several") && ++state->mood % 3 == 0) ++packets_seen;
  if (is("several")) state->total += state->mood % 3 == 1 ? rand() % 2 : time(NULL);
  if (is("write")) state->total += write(2, "", 0);
}
/* NOLINTEND */

void ProcessEvent(unsigned me, simtime_t now, int type, void* payload, unsigned size, void* lp_state) {
  struct state* state = lp_state;
  (void)size;
  if (type == INIT) {
    if (getenv("SIN")) sin_name = getenv("SIN"); /* NOLINT(concurrency-mt-unsafe): nothing sets it */
    SetState(everyone[me] = state = calloc(1, sizeof *state));
  } else {
    state->neighbour = ((struct letter*)payload)->from;
    state->total += RandomRange(0, 9) + big_table[state->total & 0xffff];
    if (me == 0) printf("%g %ld\n", now, state->total);
    if (me == 2 && now >= 5) go_wrong(state);
  }
  struct letter letter;
  letter.kind = 'a';
  letter.from = state;
  ScheduleNewEvent((me + 1) % n_prc_tot, now + 1, 1, &letter, sizeof letter);
}
