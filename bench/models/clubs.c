/* 128 LPs in clubs of eight, scattered over the ids and reshuffled at time 1000. Each event changes a club-mate's state
 * through a pointer, or one time in 500 an outsider's. */
#include <ROOT-Sim.h>
#include <stdio.h>
#include <stdlib.h>

enum { LPS = 128, CLUB = 8, INTRODUCE = 1, STEP };

struct member {
  double work;
  struct member* known[LPS];
};

struct card {
  unsigned id;
  struct member* member;
};

/* Multiplying by an odd number shuffles the ids, and by its inverse brings them back. */
static unsigned club_mate(unsigned me, simtime_t now) {
  const unsigned seat = me * (now < 1000 ? 37 : 11) % LPS;
  const unsigned other = seat / CLUB * CLUB + (seat + (unsigned)RandomRange(1, CLUB - 1)) % CLUB;
  return other * (now < 1000 ? 45 : 35) % LPS;
}

void ProcessEvent(unsigned me, simtime_t now, int type, void* payload, unsigned size, void* state) {
  struct member* own = state;
  (void)size;
  if (type == INIT) {
    const struct card card = {me, calloc(1, sizeof *own)};
    SetState(card.member);
    for (unsigned other = 0; other < LPS; ++other) ScheduleNewEvent(other, 0, INTRODUCE, &card, sizeof card);
  } else if (type == INTRODUCE) {
    own->known[((struct card*)payload)->id] = ((struct card*)payload)->member;
    return;
  } else {
    double work = own->work;
    for (int turn = 0; turn < 3000; ++turn) work = work * 0.999 + 1;
    own->known[Random() < 0.002 ? (unsigned)RandomRange(0, LPS - 1) : club_mate(me, now)]->work += work * Random();
  }
  ScheduleNewEvent(me, now + 0.1 + Expent(0.9), STEP, NULL, 0);
}

bool OnGVT(unsigned me, void* state) {
  if (me == 0) printf("%.17g\n", ((struct member*)state)->work);
  return false;
}
