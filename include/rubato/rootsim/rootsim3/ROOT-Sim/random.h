/* The interface of ROOT-Sim's random-number library. What a stream gives depends only on its number and on --seed. */
#pragma once

#include <rubato/rootsim/common.h>

struct rng_t {
  uint64_t state[4];
};

RUBATO_C_API void initialize_stream(unsigned number, struct rng_t* stream);
RUBATO_C_API uint64_t RandomU64(struct rng_t* stream);
RUBATO_C_API double Random(struct rng_t* stream); /* in [0, 1) */
RUBATO_C_API int RandomRange(struct rng_t* stream, int min, int max);
RUBATO_C_API int RandomRangeNonUniform(struct rng_t* stream, int x, int min, int max);
RUBATO_C_API double Normal(struct rng_t* stream);
RUBATO_C_API double Gamma(struct rng_t* stream, unsigned stages);
RUBATO_C_API double Poisson(struct rng_t* stream); /* the wait for one arrival, at rate 1 */
RUBATO_C_API unsigned Zipf(struct rng_t* stream, double skew, unsigned limit);
#define Expent(stream, mean) (Poisson(stream) * (mean))
