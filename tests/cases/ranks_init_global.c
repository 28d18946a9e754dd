/* LP_INIT fills in a global, which events read. */
#include <ROOT-Sim.h>
static unsigned weight;
static void on(lp_id_t me, simtime_t now, unsigned type, const void* p, unsigned n, void* s) {
  unsigned* ticks = s;
  if (type == LP_INIT) {
    SetState(rs_calloc(1, sizeof *ticks));
    weight += me + 1;
    ScheduleNewEvent(me, 0.001, 1, NULL, 0);
  } else if (type == LP_FINI) {
    if (me == 0) printf("weight %u, %u ticks\n", weight, *ticks);
  } else {
    ++*ticks;
    ScheduleNewEvent(me, now + 1.0 / weight, 1, NULL, 0);
  }
}
static bool never(lp_id_t me, const void* s) { return false; }
int main(void) {
  struct simulation_configuration c = {.lps = 8, .termination_time = 10, .dispatcher = on, .committed = never};
  return RootsimInit(&c) || RootsimRun();
}
