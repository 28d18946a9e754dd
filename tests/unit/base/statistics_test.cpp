#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>
#include <rubato/results.h>

#include "base/results_packing.h"
#include "base/series.h"

using namespace rubato;

namespace {

std::vector<double> samples_of(std::uint64_t seed, double spread) {
  Random random(seed, 0);
  std::vector<double> samples(1 + random.below(6000));
  for (double& sample : samples)
    sample = random.chance(0.05) ? 0 : random.lognormal(0, spread) * (random.chance(0.2) ? -1 : 1);
  return samples;
}

}  // namespace

TEST_CASE("a sketch's quantiles are those of the sorted samples, to 0.8%") {
  CHECK(rc::check([](std::uint64_t seed) {
    std::vector<double> samples = samples_of(seed, 1.5);
    QuantileSketch sketch;
    for (const double sample : samples) sketch.add(sample);
    std::ranges::sort(samples);
    RC_ASSERT(sketch.minimum() == samples.front() && sketch.maximum() == samples.back() &&
              sketch.count() == samples.size());
    for (const std::size_t percent : {1, 7, 20, 50, 90, 99, 100}) {
      const double exact = samples[(percent * samples.size() + 99) / 100 - 1];
      RC_ASSERT(std::abs(sketch.quantile(static_cast<double>(percent) / 100) - exact) <= 0.008 * std::abs(exact));
    }
  }));
}

TEST_CASE("a sketch is bounded, and the same however its samples are ordered and split") {
  CHECK(rc::check([](std::uint64_t seed) {
    std::vector<double> samples = samples_of(seed, 100);
    QuantileSketch whole;
    for (const double sample : samples) whole.add(sample);
    std::shuffle(samples.begin(), samples.end(), Random(seed, 1));
    std::array<QuantileSketch, 3> parts;
    for (std::size_t at = 0; at < samples.size(); ++at) parts[at % 7 % 3].add(samples[at]);
    Results results;
    for (const QuantileSketch& part : parts) results.add("x", part);
    RC_ASSERT(results.quantiles("x") == whole);
    RC_ASSERT(pack_results(results).size() < 16500U);
    RC_ASSERT(unpack_results(pack_results(results), 0) == results);
  }));
}

TEST_CASE("a sketch has small whole numbers exactly, and takes infinity but not NaN") {
  QuantileSketch sketch;
  CHECK(sketch.quantile(0.5) == 0);
  for (int number = 1; number <= 100; ++number) sketch.add(number);
  for (int percent = 1; percent <= 100; ++percent) CHECK(sketch.quantile(percent / 100.0) == percent);
  for (int more = 0; more < 200; ++more) sketch.add(never);
  CHECK(sketch.quantile(0.5) == never);
  CHECK_THROWS_AS(sketch.add(NAN), std::invalid_argument);
  CHECK_THROWS_AS(sketch.quantile(50), std::invalid_argument);
}

TEST_CASE("results keep a minimum and a maximum apart from other kinds") {
  Results results;
  for (const double value : {3.0, -2.0, std::nan(""), 7.0})
    results.minimum("low", value), results.maximum("high", value);
  CHECK(results.extreme("low") == -2);
  CHECK(results.extreme("high") == 7);
  results.count("n");
  CHECK_THROWS_AS(results.maximum("low", 1), Error);
  CHECK_THROWS_AS(results.sum("low", 1), Error);
  CHECK_THROWS_AS(results.minimum("n", 1), Error);
  CHECK_THROWS_AS(results.self(), Error);
}

TEST_CASE("a time mean that is reset keeps its level") {
  TimeMean level;
  level.set(0, 5), level.set(700, 1), level.reset(800);
  CHECK(level.mean(1000) == 1);
  level.set(900, 3);
  CHECK(level.mean(1000) == 2);
}

TEST_CASE("a series for a plot stays small and evenly spread") {
  Series series(Series::Keeps::enough_for_a_plot);
  for (int mark = 0; mark < 5000; ++mark) {
    Results observed(mark);
    observed.count("mark", mark);
    series.add(observed);
  }
  REQUIRE(series.size() == 313);
  for (std::size_t at = 0; at < series.size(); ++at) CHECK(series[at].counter("mark") == 16 * at);
}
