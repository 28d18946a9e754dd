/* Changes a large state in every way that C can. Each event makes one kind of write, and reads it all now and then. */
#include <ROOT-Sim.h>
#include <immintrin.h>
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "writes_parts.h"

enum { KINDS = 22, WORDS = 1024 };

struct __attribute__((packed)) straddler {
  char lead[61];
  uint64_t value;
};

struct state {
  uint64_t hash;
  int words[WORDS];
  struct record records[16];
  struct straddler straddlers[8];
  long double wide[32];
  _Atomic uint64_t counters[64];
  double angles[64];
  char text[16][96];
  char* grown;
  size_t grown_bytes;
};

static _Thread_local volatile int calls = 1;

static int descending(const void* a, const void* b) {
  return (*(const int*)a < *(const int*)b) - (*(const int*)a > *(const int*)b);
}

static void set_each(int count, ...) {
  va_list places;
  va_start(places, count);
  while (count-- > 0) ++*va_arg(places, int*);
  va_end(places);
}

static void by_computed_goto(int* word, unsigned pick) {
  static void* const steps[] = {&&add, &&flip};
  goto* steps[pick % 2];
add:
  *word += 3;
  return;
flip:
  *word ^= 0x55;
}

static void by_long_jump(int* word) {
  jmp_buf back;
  if (setjmp(back) == 0) longjmp(back, 1);
  ++*word;
}

static __attribute__((noinline)) void by_hand(int* word) {
  __asm__ volatile("addl $7, (%0)" : : "r"(word) : "memory", "cc");
}

static __attribute__((noinline)) void masked(int* words, int value) {
  for (int at = 0; at < 100; ++at) {
    if (words[at] % 3 == 0) words[at + 128] = value + at;
  }
#ifdef __AVX2__
  _mm256_maskstore_epi32(words + 300, _mm256_set_epi32(-1, 0, -1, 0, 0, 0, -1, 0), _mm256_set1_epi32(value));
#endif
}

static void change(struct state* state, int kind, unsigned pick) {
  int* word = &state->words[pick % (WORDS / 2)];
  char* text = state->text[pick % 16];
  void (*const volatile pointer)(int*) = pick % 2 ? in_other_unit : in_plain_library;
  switch (kind) {
    case 0:
      *word = (int)pick;
      break;
    case 1:
      for (int at = 0; at < 200; ++at) word[at] += at ^ (int)(pick % 1000);
      break;
    case 2:
      masked(word, (int)(pick % 1000));
      break;
    case 3:
      state->records[pick % 16] = state->records[pick / 16 % 16];
      break;
    case 4:
      state->records[pick % 16] = make_record(pick);
      break;
    case 5:
      state->records[pick % 16] = (struct record){{pick}};
      break;
    case 6:
      state->straddlers[pick % 8].value += pick * 0x0101010101010101;
      break;
    case 7:
      state->wide[pick % 32] = state->wide[pick % 31] / 3 + pick;
      break;
    case 8:
      atomic_fetch_add(&state->counters[pick % 64], pick);
      break;
    case 9:
      atomic_exchange(&state->counters[pick % 64], pick);
      break;
    case 10:
      qsort(word, 50, sizeof *word, descending);
      break;
    case 11:
      snprintf(text, 96, "%u and %g", pick, pick / 7.0);
      break;
    case 12:
      memmove(word, word + 5, pick % 700);
      break;
    case 13:
      memset(word, (int)pick, pick % 300);
      break;
    case 14:
      strcat(strcpy(text, pick % 2 ? "odd" : "quite even"), pick % 3 ? "!" : " indeed");
      break;
    case 15:
      pointer(word);
      break;
    case 16:
      set_each(3, word, word + 100, word + 200);
      break;
    case 17:
      by_computed_goto(word, pick);
      break;
    case 18:
      pick % 2 ? by_long_jump(word) : by_hand(word);
      break;
    case 19:
      state->angles[pick % 32] = sin(pick), state->angles[32 + pick % 32] = cos(pick);
      break;
    case 20:
      state->angles[pick % 64] = frexp(pick, word);
      break;
    default:
      state->grown = realloc(state->grown, state->grown_bytes = 1 + pick % 9000);
      memset(state->grown, (int)pick, state->grown_bytes);
  }
}

static uint64_t hash_of(const void* start, size_t bytes) {
  uint64_t hash = 0;
  for (size_t at = 0; at < bytes; ++at) hash = hash * 31 + ((const unsigned char*)start)[at];
  return hash;
}

void ProcessEvent(unsigned me, simtime_t now, int type, void* payload, unsigned size, void* lp_state) {
  struct state* state = lp_state;
  (void)payload, (void)size;
  if (type == INIT) {
    SetState(calloc(1, sizeof *state));
  } else {
    state->counters[0] += calls; /* a twin must find it too */
    /* The kinds that fall back to a full checkpoint would hide a missed write in the others. */
    const int kind = RandomRange(0, KINDS - 1);
    const bool falls_back = kind == 10 || kind == 15 || kind == 17 || kind == 18 || kind == 20;
    if (!falls_back || Random() < 0.1) change(state, kind, (unsigned)RandomRange(0, 1 << 30));
    if (Random() < 0.02) {
      state->hash += hash_of(state->words, offsetof(struct state, wide) - 8) +
                     hash_of(state->text, sizeof state->text) + hash_of(state->grown, state->grown_bytes);
      printf("%u %g %lx %Lg %lu %g\n", me, now, state->hash, state->wide[me], state->counters[me] + 0,
             state->angles[me]);
    }
  }
  ScheduleNewEvent((unsigned)RandomRange(0, (int)n_prc_tot - 1), now + Expent(1), 1, NULL, 0);
}
