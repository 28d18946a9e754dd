/* LPs tell each other where their purses are, and then move money, notes and blocks through those pointers. */
#include <ROOT-Sim.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { HELLO = 1, STEP, KNOWN = 3 };

struct note {
  struct note* next;
  long amount;
};

struct purse {
  long money;
  unsigned long hash;
  char name[24];
  long ledger[400];
  struct note* notes;
  int* pile;
  struct purse* known[KNOWN];
};

static struct purse* all[64]; /* only for the audit at marks */

static int ascending(const void* a, const void* b) {
  return (*(const long*)a > *(const long*)b) - (*(const long*)a < *(const long*)b);
}

static void visit(struct purse* own, struct purse* other, unsigned me) {
  const long amount = RandomRange(0, (int)own->money);
  switch (RandomRange(0, 9)) {
    case 0:
      own->hash = own->hash * 31 + (unsigned long)other->money + strlen(other->name);
      break;
    case 1:
      memcpy(own->ledger + 7, other->ledger + 200, sizeof(long) * (size_t)RandomRange(1, 100));
      break;
    case 2:
      snprintf(other->name, sizeof other->name, "paid by %u", me);
      break;
    case 3: {
      struct note* note = malloc(sizeof *note); /* in this LP's heap, but on the other's list */
      *note = (struct note){other->notes, amount};
      other->notes = note;
      break;
    }
    case 4:
      for (struct note* note; (note = other->notes); free(note))
        own->hash += (unsigned long)note->amount, other->notes = note->next;
      break;
    case 5:
      other->pile = realloc(other->pile, sizeof(int) * (size_t)RandomRange(1, 3000)),
      own->hash += (unsigned)other->pile[0]++;
      break;
    case 6:
      if (Random() < 0.05) qsort(other->ledger, 400, sizeof(long), ascending);
      if (Random() < 0.2) printf("%u sees %s with %g\n", me, other->name, (double)other->money / 7);
      break;
    default:
      own->money -= amount;
      other->money += amount;
      other->ledger[amount % 400] += amount;
  }
}

void ProcessEvent(unsigned me, simtime_t now, int type, void* payload, unsigned size, void* state) {
  struct purse* purse = state;
  (void)size;
  if (type == INIT) {
    SetState(all[me] = purse = calloc(1, sizeof *purse));
    purse->money = 1000;
    purse->pile = calloc(1, sizeof(int));
  }
  if (type == HELLO) {
    purse->known[RandomRange(0, KNOWN - 1)] = *(struct purse**)payload;
    return;
  }
  for (int slot = 0; slot < KNOWN; ++slot) {
    if (purse->known[slot] && Random() < 0.2) visit(purse, purse->known[slot], me);
  }
  if (Random() < 0.1)
    ScheduleNewEvent((me + (Random() < 0.9 ? 4 : 1)) % n_prc_tot, now + Expent(1), HELLO, &purse, sizeof(void*));
  ScheduleNewEvent(me, now + Expent(1), STEP, NULL, 0);
}

bool OnGVT(unsigned me, void* state) {
  const struct purse* purse = state;
  long money = 0;
  for (unsigned lp = 0; lp < n_prc_tot; ++lp) money += all[lp]->money;
  printf("%u: %ld of %ld, %lx, %ld\n", me, purse->money, money, purse->hash, purse->ledger[9]);
  return false;
}
