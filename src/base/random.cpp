#include <rubato/random.h>

#include <algorithm>
#include <numbers>

namespace rubato {

void Random::reject(const char* why) { throw std::invalid_argument(why); }

std::int64_t Random::integer(std::int64_t low, std::int64_t high) {
  if (low > high) reject("integer(low, high) needs low <= high");
  const std::uint64_t count = static_cast<std::uint64_t>(high) - static_cast<std::uint64_t>(low) + 1;
  return static_cast<std::int64_t>(static_cast<std::uint64_t>(low) + (count == 0 ? bits() : below(count)));
}

Random::Empirical::Empirical(std::vector<double> values) : sorted_(std::move(values)) {
  if (sorted_.empty() || !std::ranges::all_of(sorted_, [](double value) { return std::isfinite(value); }))
    reject("an empirical distribution needs at least one value, and only finite ones");
  std::ranges::sort(sorted_);
}

// Box and Muller. The second value is dropped so that the counter stays the whole state.
double Random::normal(double mean, double deviation) {
  const double radius = std::sqrt(exponential(2));
  return mean + deviation * radius * std::cos(2 * std::numbers::pi * uniform());
}

// Marsaglia and Tsang's rejection from a cubed normal.
double Random::gamma(double shape, double scale) {
  if (!(shape > 0) || std::isinf(shape)) reject("gamma and erlang need a finite shape above 0");
  if (shape < 1) {
    scale *= std::pow(1 - uniform(), 1 / shape);
    shape += 1;
  }
  const double d = shape - 1.0 / 3;
  const double c = 1 / std::sqrt(9 * d);
  for (;;) {
    const double x = normal();
    const double root = 1 + c * x;
    const double v = root * root * root;
    if (v > 0 && -exponential(1) < x * x / 2 + d * (1 - v + std::log(v))) return d * v * scale;
  }
}

// Counts the arrivals of a unit-rate process up to `mean`. A large mean is covered in leaps of many arrivals,
// each so much shorter than what is left (12 deviations) that it never overshoots in practice.
std::uint64_t Random::poisson(double mean) {
  if (!(mean >= 0 && mean < 0x1p62)) reject("poisson needs a mean from 0 to 2^62");
  std::uint64_t arrivals = 0;
  while (mean > 256) {
    const double leap = std::floor(mean - 12 * std::sqrt(mean));
    mean -= gamma(leap);
    arrivals += static_cast<std::uint64_t>(leap);
  }
  const double threshold = std::exp(-mean);
  double product = uniform();
  for (; product > threshold; ++arrivals) product *= uniform();
  return arrivals;
}

// Hörmann and Derflinger's rejection-inversion: invert the area under x^-skew, round, and keep the draws
// that fall in the part of each unit strip whose area is the rank's weight.
std::uint64_t Random::zipf(double skew, std::uint64_t count) {
  if (!(skew >= 0) || std::isinf(skew) || count == 0) reject("zipf needs a finite skew >= 0 and a count >= 1");
  const double power = 1 - skew;
  const auto area = [power](double x) { return power == 0 ? std::log(x) : std::expm1(power * std::log(x)) / power; };
  const auto inverse = [power](double a) { return std::exp(power == 0 ? a : std::log1p(power * a) / power); };
  const auto last = static_cast<double>(count);
  const double low = area(1.5) - 1;
  const double high = area(last + 0.5);
  for (;;) {
    const double drawn = uniform(low, high);
    const double rank = std::clamp(std::round(inverse(drawn)), 1.0, last);
    if (drawn >= area(rank + 0.5) - std::pow(rank, -skew))
      return rank < last ? static_cast<std::uint64_t>(rank) : count;
  }
}

}  // namespace rubato
