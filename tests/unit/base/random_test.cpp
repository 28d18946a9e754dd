#include <doctest/doctest.h>
#include <rubato/random.h>

#include <algorithm>
#include <array>
#include <functional>
#include <random>
#include <vector>

using rubato::Random;

namespace {

constexpr int draws = 50000;

// Kolmogorov-Smirnov, at the 0.1% level.
bool fits(const std::function<double(Random&)>& draw, const std::function<double(double)>& distribution) {
  Random random(1, 0);
  std::vector<double> samples(draws);
  for (double& sample : samples) sample = draw(random);
  std::sort(samples.begin(), samples.end());
  double gap = 0;
  for (int rank = 0; rank < draws; ++rank)
    gap = std::max(gap, std::abs(distribution(samples[rank]) - (rank + 0.5) / draws));
  return gap * std::sqrt(draws) < 1.95;
}

// Chi-squared over the values from `first` to `last`, to within four deviations.
bool fits(const std::function<std::int64_t(Random&)>& draw, std::int64_t first, std::int64_t last,
          const std::function<double(double)>& weight) {
  Random random(1, 0);
  std::vector<double> counts(last - first + 1);
  for (int sample = 0; sample < draws; ++sample) ++counts.at(draw(random) - first);
  double total = 0;
  for (std::int64_t value = first; value <= last; ++value) total += weight(static_cast<double>(value));
  double squares = 0;
  double cells = 0;
  for (std::int64_t value = first; value <= last; ++value) {
    const double expected = draws * weight(static_cast<double>(value)) / total;
    if (expected < 5) continue;
    squares += std::pow(counts[value - first] - expected, 2) / expected;
    ++cells;
  }
  return squares < cells + 4 * std::sqrt(2 * cells);
}

}  // namespace

TEST_CASE("each continuous distribution fits its formula") {
  CHECK(fits([](Random& r) { return r.uniform(2, 6); }, [](double x) { return (x - 2) / 4; }));
  CHECK(fits([](Random& r) { return r.exponential(3); }, [](double x) { return 1 - std::exp(-x / 3); }));
  CHECK(fits([](Random& r) { return r.normal(5, 2); },
             [](double x) { return std::erfc((5 - x) / 2 / std::sqrt(2)) / 2; }));
  CHECK(
      fits([](Random& r) { return r.erlang(3, 3); }, [](double x) { return 1 - std::exp(-x) * (1 + x + x * x / 2); }));
  CHECK(fits([](Random& r) { return r.gamma(0.5, 2); }, [](double x) { return std::erf(std::sqrt(x / 2)); }));
  CHECK_FALSE(fits([](Random& r) { return r.exponential(3.15); }, [](double x) { return 1 - std::exp(-x / 3); }));
}

TEST_CASE("each discrete distribution fits its formula") {
  CHECK(fits([](Random& r) { return r.integer(-3, 9); }, -3, 9, [](double) { return 1; }));
  for (const double mean : {0.7, 9.0, 12.0, 400.0}) {
    CHECK(fits([&](Random& r) { return r.poisson(mean); }, 0, 600,
               [&](double k) {
                 // NOLINTNEXTLINE(concurrency-mt-unsafe): one thread
                 return std::exp(k * std::log(mean) - mean - std::lgamma(k + 1));
               }));  // NOLINT(concurrency-mt-unsafe)
  }
  for (const double skew : {0.0, 0.6, 1.0, 2.5}) {
    CHECK(fits([&](Random& r) { return r.zipf(skew, 200); }, 1, 200, [&](double k) { return std::pow(k, -skew); }));
  }
  CHECK_FALSE(fits([](Random& r) { return r.zipf(1.1, 200); }, 1, 200, [](double k) { return 1 / k; }));
}

TEST_CASE("the first draws of neighbouring streams and seeds are uniform") {
  std::uint64_t next = 0;
  CHECK(fits([&](Random&) { return Random(1, next++).uniform(); }, [](double x) { return x; }));
  CHECK(fits([&](Random&) { return Random(next++, 1).uniform(); }, [](double x) { return x; }));
}

TEST_CASE("impossible arguments are refused") {
  Random random;
  CHECK_THROWS_AS(random.below(0), std::invalid_argument);
  CHECK_THROWS_AS(random.integer(2, 1), std::invalid_argument);
  CHECK_THROWS_AS(random.gamma(-1), std::invalid_argument);
  CHECK_THROWS_AS(random.poisson(std::nan("")), std::invalid_argument);
  CHECK_THROWS_AS(random.zipf(1, 0), std::invalid_argument);
}

TEST_CASE("the distributions for lifetimes, sizes and estimates fit their formulas") {
  CHECK(
      fits([](Random& r) { return r.weibull(1.7, 3); }, [](double x) { return 1 - std::exp(-std::pow(x / 3, 1.7)); }));
  CHECK(fits([](Random& r) { return r.lognormal(1, 0.5); },
             [](double x) { return std::erfc((1 - std::log(x)) / 0.5 / std::sqrt(2)) / 2; }));
  CHECK(fits([](Random& r) { return r.pareto(2.5, 4); }, [](double x) { return 1 - std::pow(4 / x, 2.5); }));
  CHECK(fits([](Random& r) { return r.triangular(1, 2, 5); },
             [](double x) { return x < 2 ? (x - 1) * (x - 1) / 4 : 1 - (5 - x) * (5 - x) / 12; }));
  const Random::Empirical measured({10, 0, 2});
  CHECK(fits([&](Random& r) { return r.empirical(measured); },
             [](double x) { return x < 2 ? x / 4 : 0.5 + (x - 2) / 16; }));
  Random random;
  CHECK(random.triangular(3, 3, 3) == 3);
  CHECK_THROWS_AS(random.triangular(1, 0, 2), std::invalid_argument);
  CHECK_THROWS_AS(random.weibull(0), std::invalid_argument);
  CHECK_THROWS_AS(random.empirical({}), std::invalid_argument);
}

TEST_CASE("weighted draws follow their weights, and never give one of 0") {
  const std::vector<int> weights{0, 1, 0, 5, 2, 0};
  const Random::Weighted table(weights);
  const auto weight = [&](double position) { return weights[static_cast<std::size_t>(position)]; };
  const auto possible = [&](std::size_t position) { return weights.at(position) > 0 ? position : 99; };
  CHECK(fits([&](Random& r) { return possible(r.weighted(weights)); }, 0, 5, weight));
  CHECK(fits([&](Random& r) { return possible(r.weighted(table)); }, 0, 5, weight));
  Random random;
  CHECK(random.weighted({0, 0, 0.5}) == 2);
  CHECK_THROWS_AS(random.weighted({0, 0}), std::invalid_argument);
  CHECK_THROWS_AS(random.weighted({2, -1}), std::invalid_argument);
}

TEST_CASE("it is a standard generator, with which every order of a shuffle is as likely") {
  static_assert(std::uniform_random_bit_generator<Random>);
  const auto order = [](Random& r) {
    std::array items{0, 1, 2};
    std::shuffle(items.begin(), items.end(), r);
    return 2 * items[0] + (items[1] < items[2] ? 0 : 1);
  };
  CHECK(fits(order, 0, 5, [](double) { return 1; }));
}
