/* For ROOT-Sim 1: tokens walk on the shape that the arguments name. */
#include <ROOT-Sim.h>

struct place {
  int shape;
  unsigned visits;
};

void ProcessEvent(unsigned me, simtime_t now, int type, void* arguments, unsigned size, struct place* place) {
  if (type == INIT) {
    SetState(place = calloc(1, sizeof *place));
    place->shape = GetParameterInt(arguments, "shape");
    if (me == 4) {
      printf("%u arguments: %g %d %d;", size, GetParameterFloat(arguments, "gap"), GetParameterBool(arguments, "loud"),
             IsParameterPresent(arguments, "absent"));
      for (int direction = 0; direction <= DIRECTION_NE; ++direction)
        printf(" %d", (int)GetReceiver(place->shape, direction));
      printf("\n");
    }
  }
  ++place->visits;
  ScheduleNewEvent(FindReceiver(place->shape), now + Expent(1), 1, NULL, 0);
}

bool OnGVT(unsigned me, struct place* place) {
  printf("%u: %u\n", me, place->visits);
  return false;
}
