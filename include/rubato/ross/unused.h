/* The parts of ROSS that have nothing to do on Rubato. Include <ross.h>, not this. */
#pragma once

#include <rubato/ross/kernel.h>

/* Tuning. A model may set and read these, and Rubato doesn't look at them. */
RUBATO_C_API tw_stime g_tw_lookahead, g_tw_min_detected_offset;
RUBATO_C_API unsigned long long g_tw_max_opt_lookahead;
RUBATO_C_API unsigned g_tw_events_per_pe, g_tw_events_per_pe_extra, g_tw_mblock, g_tw_memory_nqueues;
RUBATO_C_API unsigned g_tw_gvt_interval, g_tw_gvt_threshold, g_tw_gvt_done;
RUBATO_C_API uint32_t g_tw_avl_node_count, g_tw_buddy_alloc;
RUBATO_C_API size_t g_tw_delta_sz;

/* Aids to reverse computation. */
static inline void tw_snapshot(tw_lp* lp, size_t bytes) { (void)lp, (void)bytes; }
static inline long tw_snapshot_delta(tw_lp* lp, size_t bytes) { return (void)lp, (void)bytes, 0; }
static inline void tw_snapshot_restore(tw_lp* lp, size_t bytes) { (void)lp, (void)bytes; }
static inline void tw_lp_suspend(tw_lp* lp, int reverses, int error) { (void)lp, (void)reverses, (void)error; }

typedef void (*save_checkpoint_state_f)(void* into, const void* from);
typedef void (*clean_checkpoint_state_f)(void* state);
typedef bool (*check_states_f)(void* now, const void* before);
typedef void (*print_lpstate_f)(FILE* file, const char* prefix, void* state);
typedef void (*print_checkpoint_state_f)(FILE* file, const char* prefix, void* state);
typedef void (*print_event_f)(FILE* file, const char* prefix, void* state, void* message);
typedef struct crv_checkpointer {
  tw_lptype* lptype;
  size_t sz_storage;
  save_checkpoint_state_f save_lp;
  clean_checkpoint_state_f clean_lp;
  check_states_f check_lps;
  print_lpstate_f print_lp;
  print_checkpoint_state_f print_checkpoint;
  print_event_f print_event;
} crv_checkpointer;
static inline void crv_add_custom_state_checkpoint(crv_checkpointer* checkpointer) { (void)checkpointer; }

/* Instrumentation, which is always off. */
typedef void (*ev_trace_f)(void* message, tw_lp* lp, char* buffer, int* collects);
typedef void (*model_stat_f)(void* state, tw_lp* lp, char* buffer);
typedef void (*sample_event_f)(void* state, tw_bf* bits, tw_lp* lp, void* sample);
typedef void (*sample_revent_f)(void* state, tw_bf* bits, tw_lp* lp, void* sample);
typedef struct st_model_types {
  ev_trace_f ev_trace;
  size_t ev_sz;
  model_stat_f model_stat_fn;
  size_t mstat_sz;
  sample_event_f sample_event_fn;
  sample_revent_f sample_revent_fn;
  size_t sample_struct_sz;
} st_model_types;
RUBATO_C_API st_model_types* g_st_model_types;
RUBATO_C_API int g_st_ev_trace, g_st_model_stats, g_st_engine_stats, g_st_use_analysis_lps;
static inline void st_model_settype(tw_lpid id, st_model_types* types) { g_tw_lp[id]->model_types = types; }

/* A sequential run has no GVT rounds, so a hook that waits for those is never called. */
RUBATO_C_API void (*g_tw_gvt_hook)(tw_pe* pe, bool past_end_time);
static inline void tw_trigger_gvt_hook_every(int rounds) { (void)rounds; }
static inline void tw_trigger_gvt_hook_when_model_calls(void) {}

/* These let a model look into ROSS's queue. A program that has them builds, and one that calls them ends with an error.
 */
RUBATO_C_API void rubato_ross_refuse(const char* function) NORETURN;
#define tw_trigger_gvt_hook_at(time) ((void)(time), rubato_ross_refuse("tw_trigger_gvt_hook_at"))
#define tw_trigger_gvt_hook_now(lp) ((void)(lp), rubato_ross_refuse("tw_trigger_gvt_hook_now"))
#define tw_trigger_gvt_hook_now_rev(lp) ((void)(lp))
#define tw_scheduler_rollback_and_cancel_events_pe(pe) rubato_ross_refuse("tw_scheduler_rollback_and_cancel_events_pe")
#define tw_pq_dequeue(queue) (rubato_ross_refuse("tw_pq_dequeue"), (tw_event*)0)
#define tw_pq_enqueue(queue, event) rubato_ross_refuse("tw_pq_enqueue")
#define tw_hash_insert(table, event, pe) rubato_ross_refuse("tw_hash_insert")
#define tw_hash_remove(table, event, pe) rubato_ross_refuse("tw_hash_remove")
