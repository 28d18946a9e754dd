/* What ROOT-Sim's versions 1 and 2 share. Include <ROOT-Sim.h>, not this. The model defines
 *   void ProcessEvent(unsigned me, simtime_t now, int type, void *payload, unsigned size, void *state);
 *   bool OnGVT(unsigned me, void *state);
 * with pointer types of its own choice. Rubato supplies main(). */
#pragma once

#define RUBATO_COUNT int

#include <rubato/rootsim/numerical.h>
#include <string.h>

#undef INIT
#define INIT 0
#define INFTY DBL_MAX

RUBATO_C_API unsigned n_prc_tot;

RUBATO_C_API void ScheduleNewEvent(unsigned receiver, simtime_t time, unsigned type, const void* payload, unsigned size)
    RUBATO_LINK_AS(v2_schedule);

/* The two callbacks can't be declared here, as their parameter types are the model's. So that a C++ model's own
 * declarations get C linkage, each macro spends the return type before it on a spare declaration and starts again. */
/* clang-format off */
#if defined(__cplusplus) && !defined(RUBATO_IMPLEMENTATION)
#define ProcessEvent(...) rubato_spare_handler(); extern "C" void ProcessEvent(__VA_ARGS__)
#define OnGVT(...) rubato_spare_vote(); extern "C" bool OnGVT(__VA_ARGS__)
#endif
/* clang-format on */
