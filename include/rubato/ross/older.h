/* What ROSS had before its version 8. Include <ross.h>, not this. */
#pragma once

#include <rubato/ross/kernel.h>

typedef tw_peid tw_node;
#define TW_TRUE 1
#define TW_FALSE 0
#ifndef ARRAY_SIZE
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#endif

#ifndef g_tw_npe
RUBATO_C_API tw_peid g_tw_npe;
#endif
static inline tw_pe* tw_getpe(tw_peid id) { return (void)id, g_tw_pe; }
static inline tw_pe* tw_pe_next(tw_pe* last) { return last ? NULL : g_tw_pe; } /* NOLINT(modernize-use-nullptr): C */
#define tw_net_barrier(...) ((void)0)

#ifndef RUBATO_IMPLEMENTATION
/* These had other arguments, and g_tw_pe was an array, so that a model may pass g_tw_pe[0]. */
#define RUBATO_FIRST(first, ...) first
#define RUBATO_SECOND(first, second, ...) second
#define tw_lp_onpe(id, pe, gid) ((void)(pe), tw_lp_onpe(id, g_tw_pe, gid))
#define tw_kp_onpe(id, pe) ((void)(pe), tw_kp_onpe(id, g_tw_pe))
#define tw_pe_settype(...) tw_pe_settype(RUBATO_SECOND(__VA_ARGS__, __VA_ARGS__, 0))
#define tw_define_lps(lps, ...) tw_define_lps(lps, RUBATO_FIRST(__VA_ARGS__, 0))
#define tw_rand_init_streams(lp, ...) \
  tw_rand_init_streams(lp, RUBATO_FIRST(__VA_ARGS__, 0), RUBATO_SECOND(__VA_ARGS__, 1, 0))
#define tw_rand_initial_seed(stream, ...) \
  tw_rand_initial_seed(stream, RUBATO_FIRST(__VA_ARGS__, 0), RUBATO_SECOND(__VA_ARGS__, NULL, 0))
#endif

/* clang-format off */
#define RUBATO_NO_TIMERS _Pragma("GCC error \"ROSS's timers (tw_timer_*) are not supported: send an event, and ignore it if it is out of date\"")
#define tw_timer_init RUBATO_NO_TIMERS tw_timer_init
#define tw_timer_reset RUBATO_NO_TIMERS tw_timer_reset
#define tw_timer_cancel RUBATO_NO_TIMERS tw_timer_cancel
#define RUBATO_NO_BUFFERS _Pragma("GCC error \"ROSS's memory buffers (tw_memory_*) are not supported: use malloc for an LP's data, and the message for an event's\"")
#define tw_memory RUBATO_NO_BUFFERS void
#define tw_memory_init RUBATO_NO_BUFFERS tw_memory_init
#define tw_memory_alloc RUBATO_NO_BUFFERS tw_memory_alloc
#define tw_kp_memory_init RUBATO_NO_BUFFERS tw_kp_memory_init
#define RUBATO_NO_RIO _Pragma("GCC error \"ROSS's checkpoint library RIO is not supported: --save and --resume need no code\"")
#define io_init RUBATO_NO_RIO io_init
#define io_lptype RUBATO_NO_RIO io_lptype
#define g_io_lp_types RUBATO_NO_RIO g_io_lp_types
#define io_store_checkpoint RUBATO_NO_RIO io_store_checkpoint
#define io_load_checkpoint RUBATO_NO_RIO io_load_checkpoint
/* clang-format on */
