/* ORCHESTRA for 2 ranks of 2 threads, as in src/gvt/. One event hops between workers, and its time only grows, so the
 * GVT is safe if it is never above that time. A message may stay in the network for any while.
 * -DBUG lets workers report before the messages of the old colour are in. */
#define HOPS 3
#define ROUNDS 2
#define NEVER 255
#define PERIOD 7 /* start, 2 cuts, the gate, 2 reports, the result */
#define RANK(worker) ((worker) / 2)
#define MIN(a, b) ((a) < (b) -> (a) : (b))

mtype = { pending, inbox, handed_in, travelling, open, counting, draining, reporting, merging };

mtype place = pending; /* of the event */
byte holder, time;
bit colour;

byte counter[2], report[4];
byte sent[4], received[4]; /* by rank and colour */
byte owed[2], summed, merged, lowest = NEVER;
byte rounds_done[2];

active [4] proctype worker() {
  byte base, phase, lowest_sent = NEVER;
  bit era;
end:
  do
  :: atomic { place == inbox && holder == _pid -> place = pending }
  :: atomic { place == pending && holder == _pid && time < HOPS ->
       time++;
       lowest_sent = MIN(lowest_sent, time);
       colour = era;
       if
       :: holder = _pid ^ 1; place = inbox
       :: holder = _pid ^ 2; place = handed_in
       :: holder = _pid ^ 3; place = handed_in
       fi }
  :: atomic { phase == 0 && counter[RANK(_pid)] == base && base < ROUNDS * PERIOD -> counter[RANK(_pid)]++ }
  :: atomic { phase == 0 && counter[RANK(_pid)] > base -> era = !era; lowest_sent = NEVER; phase = 1 }
  :: atomic { phase == 1 -> counter[RANK(_pid)]++; phase = 2 }
  :: atomic { phase == 2 && counter[RANK(_pid)] > base + 3 ->
       report[_pid] = (holder == _pid && (place == inbox || place == pending) -> MIN(time, lowest_sent) : lowest_sent);
       phase = 3 }
  :: atomic { phase == 3 -> counter[RANK(_pid)]++; phase = 4 }
  :: atomic { phase == 4 && counter[RANK(_pid)] >= base + PERIOD -> base = base + PERIOD; phase = 0 }
  od
}

#define SELF (_pid - 4)
#define OLD (2 * SELF + rounds_done[SELF] % 2)
#define HAS_MESSAGE (place == handed_in && RANK(holder) != SELF)

active [2] proctype transport() {
  mtype phase = open;
end:
  do
  :: atomic { HAS_MESSAGE -> sent[2 * SELF + colour]++; place = travelling }
  :: atomic { place == travelling && RANK(holder) == SELF -> received[2 * SELF + colour]++; place = inbox }
  :: atomic { phase == open && counter[SELF] % PERIOD == 3 && !HAS_MESSAGE ->
       owed[1 - SELF] = sent[OLD]; sent[OLD] = 0; summed++; phase = counting }
  :: atomic { phase == counting && summed >= 2 * rounds_done[SELF] + 2 -> phase = draining }
#ifdef BUG
  :: atomic { phase == draining ->
#else
  :: atomic { phase == draining && received[OLD] == owed[SELF] ->
#endif
       received[OLD] = 0; counter[SELF]++; phase = reporting }
  :: atomic { phase == reporting && counter[SELF] % PERIOD == 6 ->
       lowest = (merged % 2 == 0 -> NEVER : lowest);
       lowest = MIN(lowest, MIN(report[2 * SELF], report[2 * SELF + 1]));
       merged++; phase = merging }
  :: atomic { phase == merging && merged >= 2 * rounds_done[SELF] + 2 ->
       assert(lowest <= time);
       rounds_done[SELF]++; counter[SELF]++; phase = open }
  od
}

/* Progress: no step can repeat for ever, and when none is left, every round has ended. */
active proctype observer() {
  timeout;
  assert(rounds_done[0] == ROUNDS && rounds_done[1] == ROUNDS && time == HOPS)
}
