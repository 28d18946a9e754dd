#pragma once

#include <rubato/types.h>

#include <cmath>
#include <cstdint>

namespace rubato {

/// An LP's random stream. It is part of the LP's state, so it rolls back with it.
/// A distribution given an impossible argument throws std::invalid_argument.
class Random {
 public:
  Random() = default;

  /// All streams of a seed walk one sequence of period 2^64, from starts spread by the golden ratio,
  /// so N streams stay apart for about 2^62 / N draws each.
  Random(std::uint64_t seed, std::uint64_t stream) : counter_(scramble(seed) + stream * golden * step) {}

  std::uint64_t bits() { return scramble(counter_ += step); }

  /// In [0, 1).
  double uniform() { return static_cast<double>(static_cast<std::int64_t>(bits() >> 11)) * 0x1p-53; }
  double uniform(double low, double high) { return low + (high - low) * uniform(); }
  bool chance(double probability) { return uniform() < probability; }

  /// In [0, count), without bias.
  std::uint64_t below(std::uint64_t count) {
    if (count == 0) reject("below(0) has no value to choose from");
    auto product = static_cast<__uint128_t>(bits()) * count;
    if (static_cast<std::uint64_t>(product) < count) [[unlikely]] {
      const std::uint64_t surplus = -count % count;
      while (static_cast<std::uint64_t>(product) < surplus) product = static_cast<__uint128_t>(bits()) * count;
    }
    return static_cast<std::uint64_t>(product >> 64);
  }

  /// In [low, high], both ends included.
  std::int64_t integer(std::int64_t low, std::int64_t high);

  double exponential(double mean) { return 0 - mean * std::log(1 - uniform()); }
  double normal(double mean = 0, double deviation = 1);
  double gamma(double shape, double scale = 1);
  /// The sum of `stages` exponentials, with `mean` as the mean of the sum.
  double erlang(unsigned stages, double mean) { return gamma(stages, mean / stages); }
  std::uint64_t poisson(double mean);
  /// A rank k in [1, count], with probability proportional to k^-skew.
  std::uint64_t zipf(double skew, std::uint64_t count);

 private:
  static constexpr std::uint64_t golden = 0x9e3779b97f4a7c15;
  static constexpr std::uint64_t step = 0xd1342543de82ef95;

  // The finaliser of SplitMix64.
  static constexpr std::uint64_t scramble(std::uint64_t z) {
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
  }

  [[noreturn]] static void reject(const char* why);

  std::uint64_t counter_ = 0;
};

}  // namespace rubato
