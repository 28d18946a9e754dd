#include "conservative/windows.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include <deque>
#include <set>

using namespace rubato;

namespace {

// Workers in lockstep, whose events are only times. Each sends one more, no sooner than the lookahead if it crosses.
struct Lockstep {
  struct Worker {
    std::multiset<Time> pending;
    Time last = 0;
  };
  struct Round {
    Status status;
    std::vector<std::pair<std::size_t, Time>> sent;
  };

  Lockstep(std::uint64_t seed, Time least_delay)
      : random(seed, 0), lookahead(least_delay), workers(1 + random.below(5)) {
    for (std::uint64_t left = 1 + random.below(40); left > 0; --left)
      workers[random.below(workers.size())].pending.insert(random.exponential(lookahead));
    run_round(EventKey{});
    run_round(EventKey{});
  }

  // Gives the status of the round before last.
  Status receive() {
    for (const auto& [to, time] : rounds.front().sent) {
      stragglers += time < workers[to].last ? 1 : 0;
      workers[to].pending.insert(time);
    }
    const Status status = rounds.front().status;
    rounds.pop_front();
    return status;
  }

  void run_round(const EventKey& limit) {
    Round round{{.may_end = false}, {}};
    for (Worker& worker : workers) {
      while (!worker.pending.empty() && EventKey::start_of(*worker.pending.begin()) < limit) {
        worker.last = worker.pending.extract(worker.pending.begin()).value();
        ++events, ++round.status.events;
        const Time more =
            random.chance(0.3) ? 0 : random.exponential(random.chance(0.01) ? 1e4 * lookahead : lookahead);
        if (random.chance(0.5)) {
          worker.pending.insert(worker.last + more);
        } else {
          round.sent.emplace_back(random.below(workers.size()), worker.last + lookahead + more);
        }
      }
      if (!worker.pending.empty()) lower(round.status, *worker.pending.begin());
    }
    for (const auto& [to, time] : round.sent) lower(round.status, time);
    for (const auto& [to, time] : rounds.empty() ? round.sent : rounds.back().sent) lower(round.status, time);
    rounds.push_back(round);
  }

  static void lower(Status& status, Time time) { status.lowest = std::min(status.lowest, EventKey::start_of(time)); }

  Random random;
  Time lookahead;
  std::vector<Worker> workers;
  std::deque<Round> rounds;
  std::size_t events = 0;
  std::size_t stragglers = 0;
};

// Asks for the end after some events, and gives the rounds that it took.
std::size_t run_epoch(Lockstep& world, Windows& windows) {
  for (std::size_t rounds = 0;; ++rounds) {
    Status all = world.receive();
    all.must_end = world.events > 500;
    const std::optional<EventKey> limit = windows.next(all);
    if (!limit) return rounds;
    world.run_round(*limit);
  }
}

}  // namespace

TEST_CASE(
    "with a true lookahead of any scale, no straggler comes, gaps are skipped, and a planned end undoes nothing") {
  CHECK(rc::check([](std::uint64_t seed) {
    Lockstep world(seed, std::pow(10.0, static_cast<double>(seed % 41) - 20));
    Windows windows(world.lookahead, 0, no_event);
    const std::size_t rounds = run_epoch(world, windows);
    RC_ASSERT(world.stragglers == 0U);
    RC_ASSERT(world.events > 500U);
    RC_ASSERT(rounds < 4 * world.events);
    world.receive();
    for (const Lockstep::Worker& worker : world.workers) {
      RC_ASSERT(worker.last < windows.ceiling().time);
      RC_ASSERT(worker.pending.empty() || *worker.pending.begin() >= windows.ceiling().time);
    }
  }));
}

TEST_CASE("a lookahead that is too long does bring stragglers") {
  std::size_t stragglers = 0;
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    Lockstep world(seed, 1);
    Windows windows(5, 0, no_event);
    run_epoch(world, windows);
    stragglers += world.stragglers;
  }
  CHECK(stragglers > 0);
}

TEST_CASE("with no lookahead, a window is one generation, and the epoch goes on") {
  Windows windows(0, 1, no_event);
  for (std::uint32_t depth = 0; depth < 100; ++depth)
    REQUIRE(windows.next({.lowest = {5, depth, 77, 3}, .may_end = false}) == EventKey{5, depth + 1, 0, 0});
  CHECK(windows.next({.lowest = {5, UINT32_MAX, 0, 0}, .may_end = false}) == EventKey::start_of(std::nextafter(5, 6)));
  CHECK(windows.ceiling() == no_event);
}

TEST_CASE("an epoch that is stuck at one instant still commits its first event") {
  Windows windows(1, 1, no_event);
  const EventKey first{5, 0, 77, 3};
  for (int round = 0; round < 100; ++round) REQUIRE(windows.next({.lowest = first, .must_end = true}));
  CHECK(windows.ceiling() == first.successor());
}

TEST_CASE("an epoch that one worker has run far ahead in still ends soon") {
  Windows windows(never, 1e9, no_event);
  int rounds = 0;
  const auto crawling = [&] {
    return Status{.lowest = EventKey::start_of(++rounds),
                  .events = Windows::most_events(Windows::usually_enough),
                  .must_end = true};
  };
  while (windows.next(crawling())) REQUIRE(rounds < 100);
  CHECK(windows.ceiling().time < 100);
}

TEST_CASE("windows of few events widen, but not once a worker has enough to do") {
  for (const bool had_enough : {false, true}) {
    Windows windows(never, 1, no_event);
    for (int round = -2; round < 10; ++round)
      windows.next({.lowest = EventKey::start_of(std::max(round, 0)),
                    .events = 300,
                    .had_enough = had_enough,
                    .may_end = false});
    CHECK(windows.width() == (had_enough ? 1 : 1024));
  }
}

TEST_CASE("an epoch's opening rounds, and those that its end cuts short, don't widen its windows") {
  Windows windows(never, 1, no_event);
  for (int round = 0; round < 2; ++round) windows.next({.lowest = EventKey::start_of(0), .may_end = false});
  REQUIRE(windows.next({.lowest = EventKey::start_of(0), .events = 20, .had_enough = true}));
  for (const Time lowest : {0.25, 0.5}) REQUIRE(windows.next({.lowest = EventKey::start_of(lowest), .events = 1}));
  CHECK(windows.width() == 1);
}
