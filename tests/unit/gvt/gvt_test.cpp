#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include <set>
#include <utility>

#include "gvt/thread_phases.h"

using namespace rubato;

namespace {

// Workers reduced to the times of their events. Any other worker may move at each point where one touches shared data.
struct World {
  using Report = rubato::Report<NoPayload>;

  struct Worker {
    World& world;
    GvtPhases<NoPayload> phases;
    std::multiset<Time> pending{};
    std::vector<Time> inbox{};
    std::vector<std::pair<std::size_t, Time>> staged{};
    Time lowest_sent = never;
    bool busy = false;

    void flush() {
      for (; !staged.empty(); staged.pop_back()) {
        world.workers[staged.back().first].inbox.push_back(staged.back().second);
        if (world.tracks_sends) lowest_sent = std::min(lowest_sent, staged.back().second);
      }
      world.let_others_move();
    }
    void receive() {
      pending.insert(inbox.begin(), inbox.end());
      inbox.clear();
      world.let_others_move();
    }
    void cut() {
      flush();
      lowest_sent = never;
    }
    Report report() {
      flush();
      receive();
      return {.lowest = EventKey::start_of(std::min(lowest_sent, pending.empty() ? never : *pending.begin()))};
    }
    static void review(Report& /*round*/) {}
    void conclude(Report& round) {
      world.let_others_move();
      world.unsafe |= round.lowest.time > world.lowest_anywhere();
      world.gvt = round.lowest.time;
    }
  };

  World(std::uint64_t seed, unsigned count, bool tracks) : random(seed, 0), rounds(count), tracks_sends(tracks) {
    workers.reserve(count);
    for (unsigned self = 0; self < count; ++self) workers.push_back({*this, GvtPhases(rounds, self)});
    for (std::uint64_t event = random.below(4); event < 4; ++event) workers[random.below(count)].pending.insert(0);
  }

  void let_others_move() {
    while (random.chance(0.4)) move();
  }

  void move() {
    Worker& worker = workers[random.below(workers.size())];
    if (std::exchange(worker.busy, true)) return;
    const std::uint64_t action = random.below(4);
    if (action == 0) worker.receive();
    if (action == 1) worker.flush();
    if (action == 2) worker.phases.step(worker, random.chance(0.5));
    if (action == 3 && !worker.pending.empty()) {
      const Time now = worker.pending.extract(worker.pending.begin()).value();
      worker.staged.emplace_back(random.below(workers.size()), now + random.exponential(1));
    }
    worker.busy = false;
  }

  Time lowest_anywhere() const {
    Time lowest = never;
    for (const Worker& worker : workers) {
      for (const Time time : worker.pending) lowest = std::min(lowest, time);
      for (const Time time : worker.inbox) lowest = std::min(lowest, time);
      for (const auto& [to, time] : worker.staged) lowest = std::min(lowest, time);
    }
    return lowest;
  }

  Random random;
  GvtRounds<NoPayload> rounds;
  bool tracks_sends;
  std::vector<Worker> workers;
  Time gvt = 0;
  bool unsafe = false;
};

}  // namespace

TEST_CASE("GVT advances, and never passes a live or travelling event") {
  CHECK(rc::check([](std::uint64_t seed) {
    World world(seed, *rc::gen::inRange(1U, 9U), true);
    for (int step = 0; step < 20000; ++step) world.move();
    RC_ASSERT(!world.unsafe);
    RC_ASSERT(world.gvt > 10);
  }));
}

TEST_CASE("the same interleavings catch a GVT that ignores sends after the cut") {
  World world(1, 3, false);
  for (int step = 0; step < 20000; ++step) world.move();
  CHECK(world.unsafe);
}
