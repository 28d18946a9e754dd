#include "placement/controller.h"

#include <doctest/doctest.h>
#include <rubato/random.h>

#include <array>
#include <functional>

#include "placement/lookahead.h"

using namespace rubato;
using enum ProtocolKind;

namespace {

// A made-up run, whose rate depends only on the choice and on noise. Its serial rate is 1.
struct Bench {
  using Rates = std::function<double(const Choice&)>;

  // Gives the mean rate over so many intervals.
  double run(const Rates& rate, int intervals) {
    double total = 0;
    for (int interval = 0; interval < intervals; ++interval) {
      const Choice choice = controller.choice();
      const double now = rate(choice);
      total += now;
      controller.judge({.ns = 2e6,
                        .events = 2e6 * now * (1 + noise * random.uniform(-1, 1)),
                        .busy_share = looks_busy ? 1 : std::min(now / choice.workers, 1.0),
                        .promised_gain = choice.protocol == optimistic ? promised_gain : 0,
                        .window_events = window_events,
                        .change_ns = 50'000});
      changes += controller.choice() != choice ? 1 : 0;
    }
    return total / intervals;
  }

  Controller controller;
  double window_events = 1000;
  double noise = 0;
  bool looks_busy = false;
  double promised_gain = 0;
  int changes = 0;
  Random random{1, 0};
};

Bench::Rates rates(double optimistic_rate, double conservative_rate) {
  return [=](const Choice& choice) {
    return choice.protocol == in_order ? 1 : choice.protocol == optimistic ? optimistic_rate : conservative_rate;
  };
}

}  // namespace

TEST_CASE("the controller finds the fastest protocol, and follows it when the model changes") {
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 1000, 0.15};
  CHECK(bench.run(rates(1.2, 1.8), 1000) > 0.98 * 1.8);
  CHECK(bench.run(rates(1.4, 0.3), 2000) > 0.93 * 1.4);
  CHECK(bench.run(rates(0.5, 0.3), 4000) > 0.93);
  CHECK(bench.run(rates(1.2, 1.8), 4000) > 0.9 * 1.8);
}

TEST_CASE("workers that look busy don't hide that one would be faster") {
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 0, 0.1, true};
  CHECK(bench.run(rates(0.55, 0), 1000) > 0.95);
}

TEST_CASE("workers that are busy in wide windows are left alone for long, but not for ever") {
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 1000, 0, true};
  bench.run(rates(0.5, 0.8), 300);
  CHECK(bench.changes == 1);
  CHECK(bench.run(rates(0.5, 0.8), 2000) > 0.97);
}

TEST_CASE("so is a Time Warp whose events far outweigh its bookkeeping") {
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 0, 0, true, 1.3};
  bench.run(rates(0.8, 0), 300);
  CHECK(bench.changes == 0);
  CHECK(bench.run(rates(0.8, 0), 2000) > 0.97);
}

TEST_CASE("a Time Warp that is near the ideal meets no rival, until it no longer is") {
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 1000, 0, true, 1.85};
  bench.run(rates(1.9, 1.8), 5000);
  CHECK(bench.changes == 0);
  bench.promised_gain = 0.5;
  CHECK(bench.run(rates(1.2, 1.8), 1000) > 0.95 * 1.8);
}

TEST_CASE("heavy events that gain on workers which mostly wait are not tried in order") {
  for (const double promised_gain : {0.5, 2.0}) {
    Bench bench{Controller({.most_workers = 8, .cores = 8}), 0, 0, false, promised_gain};
    int in_order_intervals = 0;
    bench.run(
        [&](const Choice& choice) { return choice.workers == 1 ? (++in_order_intervals, 1) : 0.3 * choice.workers; },
        200);
    CHECK((in_order_intervals == 0) == (promised_gain > 1));
  }
}

TEST_CASE("busy workers that promise nearly the serial speed are not soon tried in order") {
  for (const double promised_gain : {0.3, 0.9}) {
    Bench bench{Controller({.most_workers = 2, .cores = 2}), 0, 0, true, promised_gain};
    bench.run(rates(1.5, 0), 200);
    CHECK((bench.changes == 0) == (promised_gain > 0.5));
  }
}

TEST_CASE("choices that are alike don't keep taking turns") {
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 1000, 0.3};
  bench.run(rates(1, 1), 5000);
  CHECK(bench.changes < 100);
  CHECK(bench.changes > 0);
}

TEST_CASE("the controller finds the best number of workers") {
  Bench bench{Controller({.most_workers = 32, .cores = 32})};
  const auto scales = [](const Choice& choice) { return choice.workers == 1 ? 1 : 0.8 * choice.workers; };
  const auto peaks = [](const Choice& choice) { return choice.workers <= 8 ? choice.workers : 64.0 / choice.workers; };
  CHECK(bench.run(scales, 1000) > 0.98 * 0.8 * 32);
  CHECK(bench.run(peaks, 3000) > 0.9 * 8);
  CHECK(bench.run(scales, 5000) > 0.85 * 0.8 * 32);

  Bench crowded{Controller({.most_workers = 8, .cores = 2})};
  CHECK(crowded.run([](const Choice& choice) { return choice.workers <= 2 ? choice.workers : 1.2; }, 1000) > 0.95 * 2);
}

TEST_CASE("a placement that is offered stays unless it is clearly slower") {
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 1000, 0.1};
  const auto by_placement = [](const Choice& choice) {
    return choice.workers == 1 ? 1 : std::array{1.3, 0.0, 1.8, 1.3}.at(choice.placement);
  };
  for (const auto& [offered, kept] : {std::pair{2U, 2U}, {3U, 2U}}) {
    bench.run(by_placement, 100);
    bench.controller.offer(offered, 2, 1000);
    bench.run(by_placement, 20);
    CHECK(bench.controller.choice().placement == kept);
  }
}

TEST_CASE("an offer that comes during a trial, or just after one, must beat its winner") {
  const auto in_order_wins = [](const Choice& choice) {
    return choice.workers == 1 ? 1 : choice.placement ? 0.6 : 0.4;
  };
  for (int delay = 3; delay < 14; ++delay) {
    Bench bench{Controller({.most_workers = 2, .cores = 2}), 0};
    while (!bench.controller.is_on_trial()) bench.run(in_order_wins, 1);
    bench.run(in_order_wins, delay);
    bench.controller.offer(2, 2, 0);
    bench.run(in_order_wins, 3);
    CHECK(bench.controller.choice().protocol == in_order);
  }
}

TEST_CASE("a placement whose windows disappoint is kept if Time Warp gains by it") {
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 0};
  const auto rate = [](const Choice& choice) {
    return choice.workers == 1 ? 1 : choice.protocol == conservative ? 0.5 : choice.placement > 0 ? 1.6 : 1.2;
  };
  bench.run(rate, 50);
  bench.window_events = 10;
  bench.controller.offer(2, 2, 1000);
  bench.run(rate, 20);
  CHECK(bench.controller.choice() == Choice{optimistic, 2, 2});
}

TEST_CASE("one stalled interval just before a trial does not let a slower rival win") {
  const auto rate = rates(1.3, 0);
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 0};
  bench.run(rate, 100);
  while (bench.controller.quiet_ns() > 10e6) bench.run(rate, 1);
  bench.controller.judge({.ns = 20e6, .events = 1e5, .busy_share = 0.6, .change_ns = 50'000});
  REQUIRE(bench.controller.is_on_trial());
  CHECK(bench.run(rate, 20) > 1.2);
}

TEST_CASE("a stall of one core costs a fast choice only a few trials' time") {
  Bench bench{Controller({.most_workers = 2, .cores = 2})};
  bench.run(rates(1.2, 1.8), 200);
  while (!bench.controller.is_on_trial())
    bench.controller.judge({.ns = 20e6, .events = 1e5, .busy_share = 0.01, .window_events = 1000, .change_ns = 50'000});
  CHECK(bench.run(rates(1.2, 1.8), 100) > 1.5);
}

TEST_CASE("where a change is dear, a trial outlasts the slow start that follows it") {
  Controller controller({.most_workers = 2, .cores = 2});
  controller.impose(1);
  double ns_since_change = 0;
  double events = 0;
  for (int interval = 0; interval < 20'000; ++interval) {
    const Choice choice = controller.choice();
    const double rate = choice.workers == 1 ? 1 : ns_since_change < 20e6 ? 0.5 : 1.7;
    controller.judge({.ns = 2e6, .events = 2e6 * rate, .busy_share = 0.9, .change_ns = 50e6});
    ns_since_change = controller.choice() == choice ? ns_since_change + 2e6 : 0;
    events += rate;
  }
  CHECK(events / 20'000 > 1.5);
}

TEST_CASE("no trial begins during a survey") {
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 0};
  for (int interval = 0; interval < 100; ++interval) {
    bench.controller.judge({.ns = 2e6, .events = 1e6, .busy_share = 0.25, .change_ns = 50'000, .awaits_move = true});
    REQUIRE_FALSE(bench.controller.is_on_trial());
  }
  bench.run(rates(0.5, 0), 1);
  CHECK(bench.controller.is_on_trial());
}

TEST_CASE("Time Warp is not judged while it takes its first checkpoints") {
  Bench bench{Controller({.most_workers = 2, .cores = 2}), 0};
  for (int interval = 0; interval < 100; ++interval) {
    bench.controller.judge({.ns = 2e6, .events = 1e4, .busy_share = 0.1, .change_ns = 50'000, .is_warming_up = true});
    REQUIRE(bench.controller.choice().protocol == optimistic);
  }
  CHECK(bench.run(rates(1.5, 0), 200) > 0.97 * 1.5);
}

TEST_CASE("a preferred protocol runs even if it is slower, but windows need a lookahead") {
  Bench hopeful{Controller({.most_workers = 2, .cores = 2, .preferred = ProtocolChoice::optimistic})};
  CHECK(hopeful.run(rates(0.5, 2), 500) == 0.5);

  Bench careful{Controller({.most_workers = 2, .cores = 2, .preferred = ProtocolChoice::conservative})};
  CHECK(careful.run(rates(2, 0.5), 500) == 0.5);
  careful.window_events = 0;
  CHECK(careful.run(rates(2, 0.5), 500) > 1.99);
  careful.window_events = 10;
  CHECK(careful.run(rates(2, 0.5), 500) < 0.55);
}

TEST_CASE("the lookahead is the least recent delay, but for one freak") {
  Lookahead lookahead;
  const auto interval = [&](Time least_delay) {
    lookahead.note(least_delay);
    lookahead.end_interval();
    return lookahead.guess();
  };
  CHECK(interval(never) == never);
  CHECK(interval(5) == 5);
  CHECK(interval(4) == 4);
  CHECK(interval(6) == 4);
  CHECK(interval(0) == 4);
  CHECK(interval(0) == 0);
  for (int later = 0; later < 8; ++later) interval(7);
  CHECK(interval(never) == 7);
  CHECK((Lookahead(3).guess() == 3 && Lookahead(3).is_likely_to_hold()));
}

TEST_CASE("a lookahead is trusted if delays have a floor, and hardly ever if they have none") {
  for (const Time floor : {0.0, 0.1}) {
    int trusted = 0;
    Random random(1, 0);
    for (int run = 0; run < 1000; ++run) {
      Lookahead lookahead;
      // Each round has seen 200 delays with a mean of 1 above the floor.
      for (int round = 0; round < 20; ++round) lookahead.note(floor + random.exponential(1.0 / 200));
      trusted += lookahead.is_likely_to_hold() ? 1 : 0;
    }
    CHECK((floor > 0 ? trusted == 1000 : trusted < 3));
  }
}

TEST_CASE("heavy events turn to wide windows at once if Time Warp leaves the workers waiting") {
  for (const double window_events : {100.0, 100'000.0}) {
    Bench bench{Controller({.most_workers = 16, .cores = 16}), window_events, 0, false, 4};
    bench.run(rates(4, 15), 1);
    CHECK((bench.controller.choice().protocol == conservative) == (window_events > 1000));
  }
}

TEST_CASE("a run that has fled from a hopeless Time Warp does not rest before it has tried wide windows") {
  Bench bench{Controller({.most_workers = 16, .cores = 16}), 0};
  bench.run(rates(0.01, 15), 3);
  REQUIRE(bench.controller.choice().protocol == in_order);
  bench.window_events = 100'000;
  CHECK(bench.run(rates(0.01, 15), 50) > 10);
}

TEST_CASE("a placement that is far ahead soon ends its trial, and one that is a little ahead does not") {
  for (const double lead : {1.0, 1.5}) {
    Bench bench{Controller({.most_workers = 2, .cores = 2}), 1000, 0, true};
    const auto by_placement = [=](const Choice& choice) { return choice.placement == 0 ? 1.2 : 1.2 * lead; };
    bench.run(by_placement, 20);
    bench.controller.offer(2, 2, 1000);
    bench.run(by_placement, 5);
    CHECK(bench.controller.choice().placement == 2);
    CHECK(bench.controller.is_on_trial() == (lead == 1.0));
  }
}
