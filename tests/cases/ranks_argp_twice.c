/* The model prints while its flags are parsed. */
#include <ROOT-Sim.h>
static error_t parse(int key, char* arg, struct argp_state* st) {
  if (key == ARGP_KEY_SUCCESS) puts("banner");
  return ARGP_ERR_UNKNOWN;
}
struct argp model_argp = {.parser = parse};
void ProcessEvent(unsigned me, simtime_t now, int type, void* p, unsigned n, void* s) {}
bool OnGVT(unsigned me, void* s) { return true; }
