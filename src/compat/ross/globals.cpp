// With ROSS's defaults.
#include "compat/ross/ross.h"

namespace {
tw_pe only_pe{};
}

tw_stime g_tw_ts_end = 100'000;
tw_lpid g_tw_nlp = 0;
tw_lpid g_tw_total_lps = 0;
tw_kpid g_tw_nkp = 1;
size_t g_tw_msg_sz = 0;
tw_lp** g_tw_lp = nullptr;
tw_kp** g_tw_kp = nullptr;
tw_pe* g_tw_pe = &only_pe;
tw_lptype* g_tw_lp_types = nullptr;
tw_typemap_f g_tw_lp_typemap = map_onetype;
tw_lp_map g_tw_mapping = LINEAR;
map_custom_f g_tw_custom_initial_mapping = nullptr;
map_local_f g_tw_custom_lp_global_to_local_map = nullptr;
unsigned g_tw_sim_started = 0;

tw_synch g_tw_synchronization_protocol = NO_SYNCH;
tw_peid g_tw_mynode = 0;
tw_peid g_tw_masternode = 0;
tw_lpid g_tw_lp_offset = 0;
MPI_Comm MPI_COMM_ROSS = MPI_COMM_WORLD;
// A model that has been carried over to version 8 may define it for itself.
[[gnu::weak]] tw_peid g_tw_npe = 1;

tw_seed g_tw_rng_seed = nullptr;
tw_seed g_tw_core_rng_seed = nullptr;
unsigned g_tw_nRNG_per_lp = 1;
unsigned g_tw_nRNG_core_per_lp = 1;
tw_lpid g_tw_rng_default = 1;
unsigned long long g_tw_clock_rate = 1'000'000'000;

tw_stime g_tw_lookahead = 0.005, g_tw_min_detected_offset = DBL_MAX;
unsigned long long g_tw_max_opt_lookahead = ULLONG_MAX;
unsigned g_tw_events_per_pe = 2048, g_tw_events_per_pe_extra = 0, g_tw_mblock = 16;
[[gnu::weak]] unsigned g_tw_memory_nqueues = 0;
unsigned g_tw_gvt_interval = 16, g_tw_gvt_threshold = 1000, g_tw_gvt_done = 0;
uint32_t g_tw_avl_node_count = 18, g_tw_buddy_alloc = 0;
size_t g_tw_delta_sz = 0;
st_model_types* g_st_model_types = nullptr;
int g_st_ev_trace = 0, g_st_model_stats = 0, g_st_engine_stats = 0, g_st_use_analysis_lps = 0;
void (*g_tw_gvt_hook)(tw_pe*, bool) = nullptr;
