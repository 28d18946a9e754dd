/* What all parts of the ROSS interface need. Include <ross.h>, not this. */
#pragma once

#include <errno.h>
#include <float.h>
#include <limits.h>
#include <math.h>
#include <rubato/c_api.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <sys/types.h>
#include <time.h>
#include <unistd.h>

/* As in ROSS's default build. */
#define ROSS_VERSION "8 on Rubato"
#define USE_RAND_TIEBREAKER
#define RAND_NORMAL

#define NORETURN __attribute__((__noreturn__))
#define ROSS_MAX(a, b) ((a) > (b) ? (a) : (b))
#define ROSS_MIN(a, b) ((a) < (b) ? (a) : (b))
#define TW_LOC __FILE__, __LINE__

typedef uint64_t tw_lpid;
typedef unsigned long tw_peid;
typedef unsigned long tw_kpid;
typedef unsigned tw_eventid;
typedef unsigned long long tw_stat;
typedef uint64_t tw_clock;
typedef struct timeval tw_wtime;

typedef double tw_stime;
#define TW_STIME_MAX DBL_MAX
#define TW_STIME_CRT(time) (time)
#define TW_STIME_DBL(time) (time)
#define TW_STIME_ADD(a, b) ((a) + (b))
#define TW_STIME_CMP(a, b) (((a) > (b)) - ((a) < (b)))
#define MPI_TYPE_TW_STIME MPI_DOUBLE

typedef struct tw_lp tw_lp;
typedef struct tw_kp tw_kp;
typedef struct tw_pe tw_pe;
typedef struct tw_event tw_event;
