/* Draws from the running LP's own stream, which rolls back with it. Include <ROOT-Sim.h>, not this. */
#pragma once

#include <rubato/rootsim/common.h>

#ifndef RUBATO_COUNT
#define RUBATO_COUNT unsigned
#endif

RUBATO_C_API double Random(void) RUBATO_LINK_AS(uniform); /* in [0, 1) */
RUBATO_C_API int RandomRange(int min, int max) RUBATO_LINK_AS(range);
RUBATO_C_API int RandomRangeNonUniform(int x, int min, int max) RUBATO_LINK_AS(skewed_range);
RUBATO_C_API double Expent(double mean) RUBATO_LINK_AS(exponential);
RUBATO_C_API double Normal(void) RUBATO_LINK_AS(normal);
RUBATO_C_API double Gamma(RUBATO_COUNT stages) RUBATO_LINK_AS(gamma);
RUBATO_C_API double Poisson(void) RUBATO_LINK_AS(poisson_wait); /* the wait for one arrival, at rate 1 */
RUBATO_C_API RUBATO_COUNT Zipf(double skew, RUBATO_COUNT limit) RUBATO_LINK_AS(zipf);
