// What a model's main() calls, from tw_init to tw_end.
#include <cinttypes>

#include "api/program.h"
#include "cluster/ranks.h"
#include "compat/ross/ross.h"
#include "memory/process_heap.h"

using namespace rubato;
using namespace rubato::ross;

namespace {

// More would leave too few bits of an event's key for its sender's count.
constexpr tw_lpid most_lps = (1 << 26) - 1;

CommandLine* command_line = nullptr;

template <class Item>
Item* zeroed(std::size_t count = 1) {
  return static_cast<Item*>(tw_calloc(TW_LOC, "LPs", sizeof(Item), count));  // NOLINT(bugprone-sizeof-expression)
}

// With one PE, the two mappings differ only in the KPs.
void map_in_order() {
  const tw_lpid in_each_kp = (g_tw_nlp + g_tw_nkp - 1) / g_tw_nkp;
  for (tw_kpid kp = 0; kp < g_tw_nkp; ++kp) tw_kp_onpe(kp, g_tw_pe);
  for (tw_lpid id = 0; id < g_tw_nlp; ++id) {
    tw_lp_onpe(id, g_tw_pe, id);
    tw_lp_onkp(g_tw_lp[id], g_tw_kp[g_tw_mapping == LINEAR ? id / in_each_kp : id % g_tw_nkp]);
  }
}

tw_lp& defined_lp(tw_lpid id) {
  if (!g_tw_lp) fail("the model has not called tw_define_lps");
  if (id >= g_tw_nlp || !g_tw_lp[id]) fail("the model's mapping has made no LP %" PRIu64 " with tw_lp_onpe", id);
  return *g_tw_lp[id];
}

}  // namespace

void tw_init(int* argc, char*** argv) {
  run_for_own_main([&] {
    command_line = (EngineAllocations(), new CommandLine);
    if (!read_command_line(*argc, *argv, *command_line)) throw SharedError("", 0);
    return 0;
  });
  MPI_Init(argc, argv);
  g_tw_synchronization_protocol = SEQUENTIAL;
  start_generators();
}

void tw_define_lps(tw_lpid lps, size_t message_bytes) {
  if (!command_line) fail("the model has called tw_define_lps before tw_init");
  if (lps == 0 || lps > most_lps) fail("tw_define_lps needs from 1 to %" PRIu64 " LPs, not %" PRIu64, most_lps, lps);
  g_tw_nlp = g_tw_total_lps = lps;
  g_tw_msg_sz = message_bytes;
  if (g_tw_nkp <= 1) g_tw_nkp = command_line->kps;
  g_tw_kp = zeroed<tw_kp*>(g_tw_nkp);
  g_tw_lp = zeroed<tw_lp*>(lps);
  if (g_tw_mapping == CUSTOM && !g_tw_custom_initial_mapping)
    fail("g_tw_mapping is CUSTOM, but g_tw_custom_initial_mapping is not set");
  g_tw_mapping == CUSTOM ? g_tw_custom_initial_mapping() : map_in_order();
  for (tw_lpid id = 0; id < lps && g_tw_rng_default == 1; ++id)
    tw_rand_init_streams(&defined_lp(id), g_tw_nRNG_per_lp, g_tw_nRNG_core_per_lp);
}

void tw_kp_onpe(tw_kpid id, tw_pe* pe) {
  if (!g_tw_kp || id >= g_tw_nkp) fail("tw_kp_onpe was given KP %lu of %lu", id, g_tw_nkp);
  if (!g_tw_kp[id]) *(g_tw_kp[id] = zeroed<tw_kp>()) = {id, pe, 0, 0, 0, 0, {}};
}

void tw_lp_onpe(tw_lpid id, tw_pe* pe, tw_lpid gid) {
  if (!g_tw_lp || id >= g_tw_nlp || g_tw_lp[id])
    fail("tw_lp_onpe was given LP %" PRIu64 ", which is not one of %" PRIu64 ", or is mapped already", id, g_tw_nlp);
  tw_lp& lp = *(g_tw_lp[id] = zeroed<tw_lp>());
  lp.id = id, lp.gid = gid, lp.pe = pe;
}

void tw_lp_onkp(tw_lp* lp, tw_kp* kp) {
  if (!lp || !kp) fail("tw_lp_onkp was given an LP or a KP that is not mapped yet");
  lp->kp = kp;
  ++kp->lp_count;
}

void tw_lp_settype(tw_lpid id, tw_lptype* type) { defined_lp(id).type = type; }

void tw_lp_setup_types() {
  if (!g_tw_lp_types || !g_tw_lp_typemap) fail("tw_lp_setup_types needs g_tw_lp_types and g_tw_lp_typemap");
  for (tw_lpid id = 0; id < g_tw_nlp; ++id) tw_lp_settype(id, g_tw_lp_types + g_tw_lp_typemap(defined_lp(id).gid));
}

tw_lpid map_onetype(tw_lpid /*gid*/) { return 0; }
void tw_pe_settype(const tw_petype* type) { g_tw_pe->type = *type; }

void tw_run() {
  if (std::exchange(g_tw_sim_started, 1) != 0) fail("the model has called tw_run twice");
  for (tw_lpid id = 0; id < std::max<tw_lpid>(g_tw_nlp, 1); ++id) {
    if (!defined_lp(id).type) fail("LP %" PRIu64 " has no type\n  Call tw_lp_settype or tw_lp_setup_types.", id);
    if (!g_tw_lp[id]->kp) fail("the model's mapping has put LP %" PRIu64 " on no KP", id);
  }
  run_for_own_main([] { return run(*command_line); });
}

void tw_end() { std::fflush(stdout); }
