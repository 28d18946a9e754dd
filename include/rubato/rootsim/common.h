/* What all versions of the ROOT-Sim interface share. Include <ROOT-Sim.h>, not this. */
#pragma once

#include <float.h>
#include <limits.h>
#include <rubato/c_api.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

/* Where the versions give one name two meanings, or other libraries use it, the linker sees a name of our own. */
#define RUBATO_LINK_AS(name) __asm__("rubato_" #name)

typedef double simtime_t;

/* Sets the pointer that this LP's later events receive as their state. */
RUBATO_C_API void SetState(void* state);
