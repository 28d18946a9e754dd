/* A model of version 2 that does what real ones do. It compiles as C and as C++. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <ROOT-Sim.h>
#include <assert.h>

enum { HOP = 1, PARCEL };

struct node {
  struct node *left, *right;
  int key;
  char* name;
};

struct state {
  struct node *tree, *list;
  unsigned* array;
  unsigned length, events, hash;
};

static unsigned goal = 150;
static size_t parcel_bytes = 5000;
static const char* bug = "";
static char* gifts[16]; /* allocated before the run, and freed in it */

static error_t read_flag(int key, char* value, struct argp_state* state) {
  (void)state;
  if (key == 'g') goal = (unsigned)atoi(value);
  if (key == 'p') parcel_bytes = (size_t)atol(value);
  if (key == 'b') bug = value;
  /* Zeroed, as a stale header inside a block of the C library's makes a bad pointer look good. */
  for (int lp = 0; key == ARGP_KEY_END && lp < 16; ++lp)
    gifts[lp] = (char*)memcpy(calloc(1, 24), "gift", sizeof "gift");
  return key == 'g' || key == 'p' || key == 'b' ? 0 : ARGP_ERR_UNKNOWN;
}

static const struct argp_option options[] = {{"goal", 'g', "N", 0, "events for each LP", 0},
                                             {"parcel", 'p', "N", 0, "bytes in a parcel", 0},
                                             {"bug", 'b', "NAME", 0, "a bug to have", 0},
                                             {NULL, 0, NULL, 0, NULL, 0}};
struct argp model_argp = {options, read_flag, NULL, NULL, NULL, NULL, NULL};
struct _topology_settings_t topology_settings = {NULL, TOPOLOGY_OBSTACLES, TOPOLOGY_HEXAGON, 0, false};

static unsigned fell(struct node* tree) {
  if (!tree) return 0;
  unsigned hash = fell(tree->left) * 31 + (unsigned)strlen(tree->name) + (unsigned)tree->key;
  hash += fell(tree->right);
  free(tree->name);
  free(tree);
  return hash;
}

static void churn(struct state* state) {
  struct node* node = (struct node*)calloc(1, sizeof *node);
  node->key = RandomRange(0, 999) + Zipf(1.5, 50);
  if (asprintf(&node->name, "%*d", node->key % 600, node->key) < 0) abort();
  struct node** place = &state->tree;
  while (*place) place = node->key < (*place)->key ? &(*place)->left : &(*place)->right;
  *place = node;

  void* aligned = NULL;
  if (posix_memalign(&aligned, 256, sizeof *node) != 0 || (uintptr_t)aligned % 256 != 0) abort();
  struct node head = {state->list, NULL, node->key, strdup(node->name)};
  state->list = (struct node*)memcpy(aligned, &head, sizeof head);
  if (Random() < 0.05) {
    state->hash += fell(state->tree) + fell(state->list) + state->array[0];
    state->tree = state->list = NULL;
    state->length /= 2;
  }
  state->array = (unsigned*)realloc(state->array, 40 * ++state->length * sizeof(unsigned));
  state->array[0] += state->hash + (unsigned)(Normal() + Gamma(3) + Poisson() + 10);
}

static void commit_bug(struct state* state) {
  char* volatile block = strstr(bug, "gift") ? gifts[3] : strstr(bug, "stack") ? (char*)&state : (char*)state->array;
  if (strstr(bug, "inside")) block = block + 16;
  if (strstr(bug, "twice")) free(block);
  if (strstr(bug, "free")) free(block);
  if (strstr(bug, "exit")) exit(0); /* NOLINT(concurrency-mt-unsafe): the engine contains it */
  assert(!strstr(bug, "assert"));
}

void ProcessEvent(unsigned me, simtime_t now, int type, unsigned char* payload, unsigned size, struct state* state) {
  if (type == INIT) {
    ScheduleNewEvent(me, 1 + me, HOP, NULL, 0);
    return;
  }
  if (!state) { /* late, on its first event */
    state = (struct state*)calloc(1, sizeof *state);
    state->array = (unsigned*)calloc(40, sizeof(unsigned));
    SetState(state);
  }
  if (++state->events == 20 && me < 16 && !*bug) {
    puts(gifts[me]);
    free(gifts[me]);
  }
  if (state->events == 30 && me == 3) commit_bug(state);
  if (type == PARCEL) {
    for (unsigned at = 0; at < size; at += 7) state->hash = state->hash * 33 + payload[at]++;
    return;
  }
  churn(state);
  printf("%u at %.6f: %u\n", me, now, state->hash);
  const size_t bytes = Random() < 0.1 ? parcel_bytes : (size_t)RandomRange(0, 40);
  void* parcel = memset(malloc(bytes + 1), (int)state->hash, bytes);
  ScheduleNewEvent((unsigned)RandomRange(0, (int)n_prc_tot - 1), now, PARCEL, parcel, (unsigned)bytes);
  free(parcel);
  ScheduleNewEvent(FindReceiver(), now + Expent(3), HOP, NULL, 0);
}

bool OnGVT(unsigned me, struct state* state) {
  if (me == 0) printf("mark: %u\n", state->events);
  return state->events >= goal;
}
