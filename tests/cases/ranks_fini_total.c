/* LP_FINI adds into a global, which main prints. */
#include <ROOT-Sim.h>
static unsigned total;
static void on(lp_id_t me, simtime_t now, unsigned type, const void* p, unsigned n, void* s) {
  if (type == LP_FINI) total += me;
}
static bool never(lp_id_t me, const void* s) { return false; }
int main(void) {
  struct simulation_configuration c = {.lps = 8, .log_level = LOG_WARN, .dispatcher = on, .committed = never};
  if (RootsimInit(&c) || RootsimRun()) return 1;
  printf("total %u\n", total);
}
