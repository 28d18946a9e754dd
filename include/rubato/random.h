#pragma once

#include <rubato/types.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <ranges>
#include <span>
#include <string_view>
#include <vector>

namespace rubato {

/// An LP's random stream. It is part of the LP's state, so it rolls back with it.
/// A distribution given an impossible argument throws std::invalid_argument, but for uniform(), chance() and
/// exponential().
class Random {
 public:
  class Stream;
  class Weighted;
  class Empirical;

  Random() = default;

  /// All streams of a seed walk one sequence of period 2^64, from starts spread by the golden ratio,
  /// so N streams stay apart for about 2^62 / N draws each.
  Random(std::uint64_t seed, std::uint64_t stream) : counter_(scramble(seed) + stream * golden * step) {}

  std::uint64_t bits() { return scramble(counter_ += step); }

  /// These make it a standard generator, as for std::shuffle.
  using result_type = std::uint64_t;
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return ~result_type{0}; }
  result_type operator()() { return bits(); }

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

  double weibull(double shape, double scale = 1) {
    if (!(shape > 0 && scale > 0)) reject("weibull needs a shape and a scale above 0");
    return scale * std::pow(exponential(1), 1 / shape);
  }
  /// The two are the mean and the deviation of the result's logarithm.
  double lognormal(double log_mean, double log_deviation) {
    if (!(log_deviation >= 0)) reject("lognormal needs a deviation from 0");
    return std::exp(normal(log_mean, log_deviation));
  }
  double triangular(double low, double mode, double high) {
    if (!(low <= mode && mode <= high)) reject("triangular needs low <= mode <= high");
    const double point = uniform(low, high);
    return point < mode ? low + std::sqrt((point - low) * (mode - low))
                        : high - std::sqrt((high - point) * (high - mode));
  }
  /// From `least` up, and above x with probability (least / x)^shape.
  double pareto(double shape, double least = 1) {
    if (!(shape > 0 && least > 0)) reject("pareto needs a shape and a least value above 0");
    return least * std::exp(exponential(1 / shape));
  }

  /// A position in `weights`, with a probability proportional to the weight there. Weighted is quicker for long lists.
  template <std::ranges::forward_range Weights = std::initializer_list<double>>
  std::size_t weighted(const Weights& weights) {
    double left = uniform() * total_of(weights);
    std::size_t position = 0;
    std::size_t last_possible = 0;
    for (const auto weight : weights) {
      if (weight > 0) last_possible = position;
      if ((left -= static_cast<double>(weight)) < 0) break;
      ++position;
    }
    return last_possible;
  }
  std::size_t weighted(const Weighted& table);
  double empirical(const Empirical& data);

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

  template <class Weights>
  static double total_of(const Weights& weights) {
    double total = 0;
    for (const auto weight : weights) total += weight > 0 || weight == 0 ? static_cast<double>(weight) : NAN;
    if (!(total > 0) || std::isinf(total)) reject("weights must be finite and from 0 up, and not all 0");
    return total;
  }

  std::uint64_t counter_ = 0;
};

/// A further stream of an LP's. Keep it as a member, and draw with `ctx.random(stream)`. What it gives depends only on
/// the seed, the LP, the name and the index, and not on what is drawn from any other.
class Random::Stream {
 public:
  explicit constexpr Stream(std::string_view name, std::uint64_t index = 0) : key_(scramble(index + golden)) {
    for (const char letter : name) key_ = scramble(key_ + static_cast<unsigned char>(letter) + 1);
  }

 private:
  friend class Context;

  // The seed changes when a resumed run branches.
  Random& of(std::uint64_t seed, LpId lp) {
    if (seed != seed_ || lp != lp_) [[unlikely]] {
      random_ = Random(scramble(seed) ^ key_ ^ random_.counter_, lp);
      seed_ = seed, lp_ = lp;
    }
    return random_;
  }

  Random random_;
  std::uint64_t key_;
  std::uint64_t seed_ = 0;
  LpId lp_ = ~LpId{0};
};

/// Weights that are drawn from often. A draw takes logarithmic time.
class Random::Weighted {
 public:
  Weighted() = default;
  template <std::ranges::forward_range Weights = std::initializer_list<double>>
  explicit Weighted(const Weights& weights) {
    const double total = total_of(weights);
    double sum = 0;
    for (const auto weight : weights) shares_up_to_.push_back((sum += static_cast<double>(weight)) / total);
  }
  Weighted(std::initializer_list<double> weights) : Weighted(std::span(weights)) {}

 private:
  friend class Random;
  std::vector<double> shares_up_to_;
};

/// The distribution of measured values. A draw falls evenly between two that are neighbours in size.
class Random::Empirical {
 public:
  Empirical() = default;
  explicit Empirical(std::vector<double> values);

 private:
  friend class Random;
  std::vector<double> sorted_;
};

inline std::size_t Random::weighted(const Weighted& table) {
  const std::vector<double>& shares = table.shares_up_to_;
  if (shares.empty()) reject("weighted needs a table with weights");
  return static_cast<std::size_t>(std::upper_bound(shares.begin(), shares.end(), uniform()) - shares.begin());
}

inline double Random::empirical(const Empirical& data) {
  const std::vector<double>& values = data.sorted_;
  if (values.empty()) reject("empirical needs at least one value");
  const double position = uniform() * static_cast<double>(values.size() - 1);
  const auto below = static_cast<std::size_t>(position);
  const double above = values[std::min(below + 1, values.size() - 1)];
  return values[below] + (position - static_cast<double>(below)) * (above - values[below]);
}

}  // namespace rubato
