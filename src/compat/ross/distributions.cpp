// Each takes the draws that ROSS's does, and rounds as that does.
#include <cmath>
#include <numbers>

#include "compat/draw_twin.h"
#include "compat/ross/generator.h"

using rubato::ross::draw;

namespace {

template <class Whole>
Whole in_range(tw_rng_stream& stream, Whole low, Whole end) {
  return low + static_cast<Whole>(draw(stream) * static_cast<double>(end - low));
}
template <class Whole>
Whole one_past(Whole high) {
  return high == std::numeric_limits<Whole>::max() ? high : high + 1;
}

// Cheng's algorithm GB (1977).
double gamma_above_one(tw_rng_stream& stream, double shape) {
  constexpr double squeeze = 4.5;
  const double spread = 1 / std::sqrt(2 * shape - 1);
  for (;;) {
    const double first = draw(stream);
    const double product = first * first * draw(stream);
    const double logistic = spread * std::log(first / (1 - first));
    const double candidate = shape * std::exp(logistic);
    const double density = shape - std::log(4.0) + (shape + 1 / spread) * logistic - candidate;
    if (density + (1 + std::log(squeeze)) >= squeeze * product || density >= std::log(product)) return candidate;
  }
}

// Ahrens and Dieter's algorithm GS (1974).
double gamma_below_one(tw_rng_stream& stream, double shape) {
  const double area = (std::numbers::e + shape) / std::numbers::e;
  for (;;) {
    const double point = area * draw(stream);
    const double candidate = point <= 1 ? std::pow(point, 1 / shape) : -std::log((area - point) / shape);
    if (draw(stream) <= (point <= 1 ? std::exp(-candidate) : std::pow(candidate, shape - 1))) return candidate;
  }
}

}  // namespace

double rng_gen_val(tw_rng_stream* stream) { return draw(*stream); }

long tw_rand_integer(tw_rng_stream* stream, long low, long high) {
  return one_past(high) <= low ? 0 : in_range(*stream, low, one_past(high));
}
unsigned long tw_rand_ulong(tw_rng_stream* stream, unsigned long low, unsigned long high) {
  return one_past(high) < low ? 0 : in_range(*stream, low, one_past(high));
}

long tw_rand_binomial(tw_rng_stream* stream, long trials, double chance) {
  long hits = 0;
  while (trials-- > 0) hits += draw(*stream) <= chance ? 1 : 0;
  return hits;
}
long tw_rand_geometric(tw_rng_stream* stream, double chance) {
  for (long trials = 1;; ++trials) {
    if (!(draw(*stream) > chance)) return trials;
  }
}
long tw_rand_poisson(tw_rng_stream* stream, double mean) {
  const double least = std::exp(-mean);
  double product = 1;
  for (long arrivals = 0;; ++arrivals) {
    if (!((product *= draw(*stream)) >= least)) return arrivals;
  }
}

double tw_rand_exponential(tw_rng_stream* stream, double mean) { return -mean * std::log(draw(*stream)); }
double tw_rand_pareto(tw_rng_stream* stream, double shape, double scale) {
  return scale / std::pow(draw(*stream), 1 / shape);
}
double tw_rand_weibull(tw_rng_stream* stream, double mean, double shape) {
  return mean / std::tgamma(1 + 1 / shape) * std::pow(tw_rand_exponential(stream, 1), 1 / shape);
}
double tw_rand_gamma(tw_rng_stream* stream, double shape, double scale) {
  if (shape == 1) return tw_rand_exponential(stream, scale);
  return scale * (shape > 1 ? gamma_above_one(*stream, shape) : gamma_below_one(*stream, shape));
}

// Box and Muller's: a pair of draws gives two numbers in turn.
double tw_rand_normal01(tw_rng_stream* stream, unsigned* draws) {
  const bool is_first = (stream->tw_normal_flipflop ^= 1) != 0;
  if (is_first) stream->tw_normal_u1 = draw(*stream), stream->tw_normal_u2 = draw(*stream);
  *draws = is_first ? 2 : 0;
  const double angle = tw_opi * stream->tw_normal_u2;
  return std::sqrt(-2 * std::log(stream->tw_normal_u1)) * (is_first ? std::sin(angle) : std::cos(angle));
}
double tw_rand_normal_sd(tw_rng_stream* stream, double mean, double deviation, unsigned* draws) {
  return mean + tw_rand_normal01(stream, draws) * deviation;
}
double tw_rand_lognormal(tw_rng_stream* stream, double mean, double deviation, unsigned* draws) {
  return std::exp(tw_rand_normal_sd(stream, mean, deviation, draws));
}

namespace {

RUBATO_TWINS marking[] = {
    RUBATO_DRAW_TWIN(rng_gen_val),      RUBATO_DRAW_TWIN(tw_rand_integer),     RUBATO_DRAW_TWIN(tw_rand_ulong),
    RUBATO_DRAW_TWIN(tw_rand_binomial), RUBATO_DRAW_TWIN(tw_rand_geometric),   RUBATO_DRAW_TWIN(tw_rand_poisson),
    RUBATO_DRAW_TWIN(tw_rand_pareto),   RUBATO_DRAW_TWIN(tw_rand_exponential), RUBATO_DRAW_TWIN(tw_rand_weibull),
    RUBATO_DRAW_TWIN(tw_rand_gamma),    RUBATO_DRAW_TWIN(tw_rand_normal01),    RUBATO_DRAW_TWIN(tw_rand_normal_sd),
    RUBATO_DRAW_TWIN(tw_rand_lognormal)};

}  // namespace
