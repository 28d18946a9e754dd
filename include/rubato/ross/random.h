/* ROSS's random numbers, draw for draw. Include <ross.h>, not this. */
#pragma once

#include <rubato/ross/base.h>

typedef int32_t* tw_seed;
typedef enum SeedType { InitialSeed, LastSeed, NewSeed } SeedType;

typedef struct tw_rng {
  int32_t seed[4]; /* where stream 0 starts */
} tw_rng;

typedef struct tw_rng_stream {
  unsigned long count;
  int32_t Ig[4]; /* the state at the start of the stream, */
  int32_t Lg[4]; /* at the start of its present segment, */
  int32_t Cg[4]; /* and now */
  double tw_normal_u1;
  double tw_normal_u2;
  int tw_normal_flipflop;
} tw_rng_stream;

#define tw_opi 6.28318530718
#define tw_rand_unif(stream) rng_gen_val(stream)
#define tw_rand_reverse_unif(stream) rng_gen_reverse_val(stream)
RUBATO_C_API double rng_gen_val(tw_rng_stream* stream);
RUBATO_C_API double rng_gen_reverse_val(tw_rng_stream* stream);

RUBATO_C_API long tw_rand_integer(tw_rng_stream* stream, long low, long high);
RUBATO_C_API unsigned long tw_rand_ulong(tw_rng_stream* stream, unsigned long low, unsigned long high);
RUBATO_C_API long tw_rand_binomial(tw_rng_stream* stream, long trials, double chance);
RUBATO_C_API long tw_rand_geometric(tw_rng_stream* stream, double chance);
RUBATO_C_API long tw_rand_poisson(tw_rng_stream* stream, double mean);
RUBATO_C_API double tw_rand_exponential(tw_rng_stream* stream, double mean);
RUBATO_C_API double tw_rand_pareto(tw_rng_stream* stream, double shape, double scale);
RUBATO_C_API double tw_rand_gamma(tw_rng_stream* stream, double shape, double scale);
RUBATO_C_API double tw_rand_weibull(tw_rng_stream* stream, double mean, double shape);
RUBATO_C_API double tw_rand_normal01(tw_rng_stream* stream, unsigned* draws);
RUBATO_C_API double tw_rand_normal_sd(tw_rng_stream* stream, double mean, double deviation, unsigned* draws);
RUBATO_C_API double tw_rand_lognormal(tw_rng_stream* stream, double mean, double deviation, unsigned* draws);

/* A null generator is the model's. */
RUBATO_C_API void tw_rand_initial_seed(tw_rng_stream* stream, tw_lpid number, tw_rng* generator);
RUBATO_C_API void tw_rand_init_streams(tw_lp* lp, unsigned streams, unsigned core_streams);
RUBATO_C_API void rng_init_generator(tw_rng_stream* stream, SeedType where, tw_rng* generator);
RUBATO_C_API void rng_set_seed(tw_rng_stream* stream, uint32_t* state, tw_rng* generator);
RUBATO_C_API void rng_get_state(tw_rng_stream* stream, uint32_t* state);
RUBATO_C_API void rng_write_state(tw_rng_stream* stream, FILE* file);

RUBATO_C_API tw_seed g_tw_rng_seed;
RUBATO_C_API tw_seed g_tw_core_rng_seed;
RUBATO_C_API unsigned g_tw_nRNG_per_lp;
RUBATO_C_API unsigned g_tw_nRNG_core_per_lp;
RUBATO_C_API tw_lpid g_tw_rng_default;
