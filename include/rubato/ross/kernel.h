/* ROSS's LPs and events, as its sequential scheduler shows them. Include <ross.h>, not this. */
#pragma once

#include <rubato/ross/mpi/mpi.h>
#include <rubato/ross/options.h>
#include <rubato/ross/random.h>

typedef enum tw_synch_e {
  NO_SYNCH,
  SEQUENTIAL,
  CONSERVATIVE,
  OPTIMISTIC,
  OPTIMISTIC_DEBUG,
  OPTIMISTIC_REALTIME,
  SEQUENTIAL_ROLLBACK_CHECK
} tw_synch;
typedef enum tw_lp_map { LINEAR, ROUND_ROBIN, CUSTOM } tw_lp_map;

/* clang-format off */
typedef struct tw_bf {
  unsigned c0 : 1, c1 : 1, c2 : 1, c3 : 1, c4 : 1, c5 : 1, c6 : 1, c7 : 1, c8 : 1, c9 : 1, c10 : 1, c11 : 1, c12 : 1,
      c13 : 1, c14 : 1, c15 : 1, c16 : 1, c17 : 1, c18 : 1, c19 : 1, c20 : 1, c21 : 1, c22 : 1, c23 : 1, c24 : 1,
      c25 : 1, c26 : 1, c27 : 1, c28 : 1, c29 : 1, c30 : 1, c31 : 1;
} tw_bf;
/* clang-format on */

typedef void (*init_f)(void* state, tw_lp* lp);
typedef void (*pre_run_f)(void* state, tw_lp* lp);
typedef void (*event_f)(void* state, tw_bf* bits, void* message, tw_lp* lp);
typedef void (*revent_f)(void* state, tw_bf* bits, void* message, tw_lp* lp);
typedef void (*commit_f)(void* state, tw_bf* bits, void* message, tw_lp* lp);
typedef void (*final_f)(void* state, tw_lp* lp);
typedef tw_peid (*map_f)(tw_lpid gid);
typedef tw_lp* (*map_local_f)(tw_lpid gid);
typedef void (*map_custom_f)(void);
typedef tw_lpid (*tw_typemap_f)(tw_lpid gid);
typedef void (*pe_init_f)(tw_pe* pe);
typedef void (*pe_gvt_f)(tw_pe* pe);
typedef void (*pe_final_f)(tw_pe* pe);

typedef struct tw_lptype {
  init_f init;
  pre_run_f pre_run;
  event_f event;
  revent_f revent; /* never called */
  commit_f commit;
  final_f final;
  map_f map; /* never called */
  size_t state_sz;
} tw_lptype;

typedef struct tw_petype {
  pe_init_f pre_lp_init;
  pe_init_f post_lp_init;
  pe_gvt_f gvt; /* never called */
  pe_final_f final;
} tw_petype;

#define MAX_TIE_CHAIN 20
typedef struct tw_event_sig {
  tw_stime recv_ts;
  double priority;
  unsigned tie_lineage_length;
  double event_tiebreaker[MAX_TIE_CHAIN];
} tw_event_sig;

#ifdef RUBATO_IMPLEMENTATION
#define RUBATO_NOT_SET
#else
#define RUBATO_NOT_SET __attribute__((deprecated("Rubato does not set this")))
#endif

/* It lasts until the handler that has made it returns. Its message follows it. */
struct __attribute__((aligned(16))) tw_event {
  tw_lpid dest_lpid;
  tw_lpid send_lp;
  tw_lp* src_lp;
  tw_stime send_ts;
  tw_stime recv_ts;
  struct {
    unsigned char owner; /* how often it has been sent */
    unsigned char remote;
  } state;
  tw_event_sig sig;
  /* These are not set. */
  tw_eventid event_id;
  tw_peid send_pe;
  tw_lp* dest_lp;
  tw_event *prev, *next, *caused_by_me;
};

struct tw_lp {
  tw_lpid id;
  tw_lpid gid;
  tw_pe* pe;
  tw_kp* kp;
  void* cur_state;
  tw_lptype* type;
  tw_rng_stream* rng;
  tw_rng_stream* core_rng; /* breaks ties */
  struct st_model_types* model_types;
  unsigned rubato_streams; /* how many tw_rand_init_streams has made of each */
  unsigned rubato_core_streams;
};

struct tw_kp {
  tw_kpid id;
  tw_pe* pe;
  int lp_count;
  long s_e_rbs, s_rb_total, s_rb_secondary; /* 0, as in ROSS's sequential runs */
  RUBATO_NOT_SET tw_event_sig last_sig;     /* tw_now_sig gives it. Only its time is set, once the run is over */
};

/* As of a sequential run. They are set when it is over. */
typedef struct tw_statistics {
  double s_max_run_time;
  tw_stat s_net_events, s_nevent_processed;
  tw_stat s_nevent_abort, s_e_rbs, s_rb_total, s_rb_primary, s_rb_secondary, s_fc_attempts, s_ngvts; /* 0 */
  tw_stat s_nsend_network, s_nread_network, s_nsend_loc_remote, s_nsend_net_remote;                  /* 0 */
  tw_stat s_nsend_remote_rb, s_pq_qsize, s_mem_buffers_used, s_pe_event_ties;                        /* 0 */
  RUBATO_NOT_SET tw_stat s_events_past_end;
} tw_statistics;

struct tw_pe {
  tw_peid id;
  tw_petype type;
  tw_rng* rng;
  tw_rng* core_rng;
  tw_stime GVT; /* 0, as in ROSS's sequential runs */
  tw_event_sig GVT_sig;
  tw_statistics stats;
  tw_wtime start_time, end_time; /* set when the run is over */
  RUBATO_NOT_SET tw_event* cur_event;
  RUBATO_NOT_SET tw_event* abort_event;
  RUBATO_NOT_SET struct tw_pq* pq;
  RUBATO_NOT_SET void* hash_t;
  RUBATO_NOT_SET unsigned avl_tree_size;
};

/* Setting up and running. */
RUBATO_C_API void tw_init(int* argc, char*** argv);
RUBATO_C_API void tw_define_lps(tw_lpid lps, size_t message_bytes);
RUBATO_C_API void tw_lp_settype(tw_lpid id, tw_lptype* type);
RUBATO_C_API void tw_lp_setup_types(void);
RUBATO_C_API void tw_lp_onpe(tw_lpid id, tw_pe* pe, tw_lpid gid);
RUBATO_C_API void tw_lp_onkp(tw_lp* lp, tw_kp* kp);
RUBATO_C_API void tw_kp_onpe(tw_kpid id, tw_pe* pe);
RUBATO_C_API void tw_pe_settype(const tw_petype* type);
RUBATO_C_API tw_lpid map_onetype(tw_lpid gid);
RUBATO_C_API void tw_run(void);
RUBATO_C_API void tw_end(void);
static inline void tw_get_stats(tw_pe* pe, tw_statistics* statistics) { *statistics = pe->stats; }

RUBATO_C_API tw_stime g_tw_ts_end;
RUBATO_C_API tw_lpid g_tw_nlp;
RUBATO_C_API tw_lpid g_tw_total_lps;
RUBATO_C_API tw_kpid g_tw_nkp;
RUBATO_C_API size_t g_tw_msg_sz;
RUBATO_C_API tw_lp** g_tw_lp;
RUBATO_C_API tw_kp** g_tw_kp;
RUBATO_C_API tw_pe* g_tw_pe;
RUBATO_C_API tw_lptype* g_tw_lp_types;
RUBATO_C_API tw_typemap_f g_tw_lp_typemap;
RUBATO_C_API tw_lp_map g_tw_mapping;
RUBATO_C_API map_custom_f g_tw_custom_initial_mapping;
RUBATO_C_API map_local_f g_tw_custom_lp_global_to_local_map;
RUBATO_C_API unsigned g_tw_sim_started;

/* There is one PE, whatever the threads and ranks. */
RUBATO_C_API tw_synch g_tw_synchronization_protocol;
RUBATO_C_API tw_peid g_tw_mynode;
RUBATO_C_API tw_peid g_tw_masternode;
RUBATO_C_API tw_lpid g_tw_lp_offset;
RUBATO_C_API MPI_Comm MPI_COMM_ROSS;
static inline unsigned tw_nnodes(void) { return 1; }
static inline int tw_ismaster(void) { return 1; }
static inline void tw_comm_set(MPI_Comm communicator) { MPI_COMM_ROSS = communicator; }

/* For handlers. */
RUBATO_C_API tw_event* tw_event_new_user_prio(tw_lpid gid, tw_stime offset, tw_lp* sender, tw_stime priority);
static inline tw_event* tw_event_new(tw_lpid gid, tw_stime offset, tw_lp* sender) {
  return tw_event_new_user_prio(gid, offset, sender, 1);
}
static inline void* tw_event_data(tw_event* event) { return event + 1; }
static inline void tw_event_send(tw_event* event) { ++event->state.owner; }
static inline void tw_event_free(tw_pe* pe, tw_event* event) { (void)pe, event->state.owner = 0; }

RUBATO_C_API tw_stime tw_now(const tw_lp* lp);
RUBATO_C_API tw_event_sig tw_now_sig(const tw_lp* lp);
RUBATO_C_API int tw_event_sig_compare_ptr(const tw_event_sig* one, const tw_event_sig* other);
RUBATO_C_API tw_lp* tw_getlp(tw_lpid id);
RUBATO_C_API tw_lp* tw_getlocal_lp(tw_lpid gid);
static inline tw_kp* tw_getkp(tw_kpid id) { return g_tw_kp[id]; }
static inline void* tw_getstate(tw_lp* lp) { return lp->cur_state; }

RUBATO_C_API int tw_output(tw_lp* lp, const char* format, ...);
RUBATO_C_API void tw_printf(const char* file, int line, const char* format, ...);
RUBATO_C_API void tw_warning(const char* file, int line, const char* format, ...);
RUBATO_C_API void tw_error(const char* file, int line, const char* format, ...) NORETURN;
RUBATO_C_API void tw_net_abort(void) NORETURN;
RUBATO_C_API void* tw_calloc(const char* file, int line, const char* purpose, size_t item_bytes, size_t items);
RUBATO_C_API void tw_fprint_binary_array(FILE* file, const char* prefix, const void* bytes, size_t size);
/* ross.csv, which is opened when a model first asks for it. */
RUBATO_C_API FILE* rubato_ross_csv(void);
#define g_tw_csv rubato_ross_csv()

RUBATO_C_API unsigned long long g_tw_clock_rate;
RUBATO_C_API tw_clock tw_clock_read(void);
static inline tw_clock tw_clock_now(tw_pe* pe) { return (void)pe, tw_clock_read(); }
RUBATO_C_API void tw_wall_now(tw_wtime* now);
RUBATO_C_API void tw_wall_sub(tw_wtime* difference, tw_wtime* later, tw_wtime* earlier);
RUBATO_C_API double tw_wall_to_double(tw_wtime* time);
