/* Each LP counts in an array whose index runs 400 bytes past its end. */
#include <ROOT-Sim.h>

enum { slots = 2000, overrun = 100 };

void ProcessEvent(unsigned me, simtime_t now, int type, void* payload, unsigned size, int* counts) {
  (void)payload, (void)size;
  if (type == INIT) {
    SetState(calloc(slots, sizeof(int)));
  } else {
    printf("%u %d\n", me, ++counts[RandomRange(slots - overrun, slots + overrun)]);
  }
  ScheduleNewEvent(RandomRange(0, (int)n_prc_tot - 1), now + Expent(1), 1, NULL, 0);
}

bool OnGVT(unsigned me, void* state) {
  (void)me, (void)state;
  return false;
}
