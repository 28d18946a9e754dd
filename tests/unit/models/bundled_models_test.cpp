#include "oracle.h"
#include "pcs/pcs.h"
#include "phold/phold.h"

using namespace rubato;

TEST_CASE("PHOLD gives one outcome") {
  const oracle::Comparison runs =
      oracle::compare<phold::Node>({.lps = 101, .end = 100}, phold::Params{.population = 2, .state_bytes = 300});
  CHECK(runs.counters.at("rollbacks") > 0);
  CHECK(runs.serial.stop_reason == StopReason::end_time);
  CHECK(runs.serial.results.counter("hops") == runs.serial.committed_events);
  CHECK(runs.serial.committed_events == doctest::Approx(101 * 2 * 100).epsilon(0.03));
}

TEST_CASE("PCS gives one outcome, and loses no call") {
  const pcs::Params crowded{.channels = 40, .duration = 30, .residence = 20, .day_length = 300};
  const oracle::Comparison runs = oracle::compare<pcs::Cell>({.lps = 14, .end = 300}, crowded);
  const auto count = [&](const char* name) { return runs.serial.results.counter(name); };
  CHECK(runs.counters.at("rollbacks") > 0);
  CHECK(count("handoffs_dropped") > 0);
  CHECK(count("calls") ==
        count("calls_blocked") + count("calls_completed") + count("handoffs_dropped") + count("calls_in_progress"));
}

TEST_CASE("without hand-off, PCS blocks calls as Erlang B says") {
  const Results results = run<pcs::Cell>({.lps = 4, .end = 50000},
                                         pcs::Params{.channels = 12, .interarrival = 1, .duration = 10, .residence = 0})
                              .results;
  double erlang_b = 1;
  for (int channels = 1; channels <= 12; ++channels) erlang_b = 10 * erlang_b / (channels + 10 * erlang_b);
  const double blocked =
      static_cast<double>(results.counter("calls_blocked")) / static_cast<double>(results.counter("calls"));
  CHECK(blocked == doctest::Approx(erlang_b).epsilon(0.04).scale(0));
}

// The thesis gives duration / (interarrival * channels), and a range of 0.06 to 0.31 over the day, which that
// formula yields for calls of 200 s.
TEST_CASE("PCS uses its channels as the thesis says, by night and at the peak") {
  const auto utilisation = [](double hour) {
    const pcs::Params params{.duration = 200, .start_hour = hour, .coherence = 1e9};
    const double mean = run<pcs::Cell>({.lps = 4, .end = 7000}, params).results.mean("utilisation").mean();
    return mean / (1 - 200.0 / 7000);  // the cells start empty
  };
  CHECK(utilisation(3) == doctest::Approx(0.0625).epsilon(0.05).scale(0));
  CHECK(utilisation(10) == doctest::Approx(0.3125).epsilon(0.03).scale(0));
}
