/* ROOT-Sim's interface of version 3. The model has its own main(), and only rs_ memory is its LPs' state. */
#pragma once

#include <rubato/rootsim/common.h>

#define SIMTIME_MAX DBL_MAX

typedef uint64_t lp_id_t;
typedef void (*ProcessEvent_t)(lp_id_t me, simtime_t now, unsigned type, const void* payload, unsigned size,
                               void* state);
typedef bool (*CanEnd_t)(lp_id_t me, const void* state);

enum rootsim_event { LP_RETRACTABLE = 65533, LP_INIT, LP_FINI };
enum log_level { LOG_TRACE, LOG_DEBUG, LOG_INFO, LOG_WARN, LOG_ERROR, LOG_FATAL, LOG_SILENT };

#if !defined(SERIAL) && !defined(TIME_WARP) && !defined(RUBATO_ROOTSIM3_BETA)
enum synchronization_algorithm { SERIAL = 1, TIME_WARP };
#endif

struct simulation_configuration {
  lp_id_t lps;
  unsigned n_threads;         /* 0: all cores */
  simtime_t termination_time; /* 0: none */
  unsigned gvt_period;        /* not needed */
  enum log_level log_level;   /* from LOG_WARN up, as --quiet */
  FILE* logfile;              /* not used */
  const char* stats_file;     /* the summary goes to this name plus ".json" */
  unsigned ckpt_interval;     /* 0: chosen at run time */
#ifdef RUBATO_ROOTSIM3_BETA
  uint64_t prng_seed;
#endif
  bool core_binding;
  bool serial;
  ProcessEvent_t dispatcher;
  CanEnd_t committed; /* asked after each event; once true, the LP stays done */
#ifndef RUBATO_ROOTSIM3_BETA
  int synchronization; /* SERIAL means .serial. It is last, as models may give the others by position */
#endif
};

#ifdef RUBATO_ROOTSIM3_BETA
RUBATO_C_API int RootsimInit(const struct simulation_configuration* configuration) RUBATO_LINK_AS(v3_beta_init);
#else
RUBATO_C_API int RootsimInit(const struct simulation_configuration* configuration);
#endif
RUBATO_C_API int RootsimRun(void);
RUBATO_C_API void RootsimStop(void);

RUBATO_C_API void ScheduleNewEvent(lp_id_t receiver, simtime_t time, unsigned type, const void* payload, unsigned size);
/* Sets the LP's one pending LP_RETRACTABLE event, in place of any earlier one. SIMTIME_MAX cancels it. */
RUBATO_C_API void ScheduleRetractableEvent(simtime_t time);

RUBATO_C_API void* rs_malloc(size_t size);
RUBATO_C_API void* rs_calloc(size_t count, size_t size);
RUBATO_C_API void* rs_realloc(void* block, size_t size);
RUBATO_C_API void rs_free(void* block);
