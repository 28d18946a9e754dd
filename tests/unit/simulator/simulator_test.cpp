#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/types.h>

#include <memory>
#include <set>
#include <utility>

#include "base/simulated_core.h"
#include "base/sizes.h"
#include "machine/pages.h"
#include "simulator/caches.h"
#include "simulator/noise.h"
#include "simulator/schedule.h"

using namespace rubato;
using simulator::Caches;
using simulator::Spec;

TEST_CASE("a machine's description reads back as that machine, however it is typed") {
  CHECK(rc::check([](std::uint16_t cost, std::uint32_t seed) {
    const std::int64_t cores = *rc::gen::inRange(1, 1025);
    const Spec spec{
        cores, *rc::gen::inRange<std::int64_t>(1, cores + 1), *rc::gen::inRange(1, 65), cost, 2 * cost, 1, cost, 0,
        seed};
    RC_ASSERT(Spec::read(spec.text()) == spec);
    std::string typed = " ";
    for (const char letter : spec.text())
      typed += letter == ',' ? ", \r\n" : std::string(1, static_cast<char>(std::toupper(letter)));
    RC_ASSERT(Spec::read(typed) == spec);
  }));
  CHECK(Spec::read("cores=33").nodes == 3);
}

TEST_CASE("any other text is refused, or gives a machine that can exist") {
  CHECK(rc::check([] {
    const auto word =
        rc::gen::element<std::string>("cores", "nodes", "=", ",", "0", "3", "-", "99999999999999999999", "\xff");
    std::string text;
    for (const std::string& part : *rc::gen::resize(7, rc::gen::container<std::vector<std::string>>(word)))
      text += part;
    try {
      const Spec spec = Spec::read(text);
      RC_ASSERT(spec.nodes >= 1 && spec.nodes <= spec.cores && spec.cores <= Spec::most_cores);
    } catch (const BadInput& error) {
      RC_ASSERT(error.exit_code() == 2);
    }
  }));
  for (const char* text : {"cores=0", "cores", "cores=4x", "cpus=4", "cores=2,nodes=3"})
    CHECK_THROWS_AS(Spec::read(text), BadInput);
}

TEST_CASE("a line is a hit exactly for the cores that have had it since it last changed") {
  CHECK(rc::check([](const std::vector<std::pair<std::uint8_t, bool>>& accesses) {
    const Spec spec{.cores = 128, .nodes = 4};
    Caches caches(spec);
    std::set<unsigned> holders;
    Nanos now = 0;
    for (const auto& [number, writes] : accesses) {
      const unsigned core = number % 8 * 17;
      std::set<unsigned> invalidated;
      const Nanos latency = caches
                                .access(core, &spec, writes ? Touch::update : Touch::read, now += 1000,
                                        [&](unsigned other) { invalidated.insert(other); })
                                .latency;
      const bool is_hit = holders.erase(core) > 0 && (!writes || holders.empty());
      const std::set<unsigned> losers = writes ? std::exchange(holders, {}) : std::set<unsigned>();
      RC_ASSERT((latency == 0) == is_hit);
      RC_ASSERT(invalidated == losers);
      holders.insert(core);
    }
  }));
}

TEST_CASE("cores that update one line at once take turns, and a line from another node takes longer") {
  const Spec spec{.cores = 8, .nodes = 2, .line = 50, .remote_line = 200};
  Caches caches(spec);
  const auto update = [&](unsigned core) {
    return caches.access(core, &spec, Touch::update, 0, [](unsigned /*other*/) {}).ends;
  };
  CHECK(std::vector{update(0), update(1), update(2), update(7)} == std::vector<Nanos>{50, 100, 150, 350});
  CHECK(caches.access(6, &spec, Touch::await, 10, [](unsigned /*other*/) {}).ends == 400);
}

TEST_CASE("the turn goes to the core that is due first") {
  CHECK(rc::check([] {
    const auto times = *rc::gen::unique<std::vector<Nanos>>(9, rc::gen::resize(100, rc::gen::inRange<Nanos>(1, 1000)));
    const auto schedule = std::make_unique<simulator::Schedule>(Spec{.cores = 10}, 0);
    RC_ASSERT(schedule->take_turn(0) == 0);
    std::map<Nanos, unsigned> order;
    for (unsigned core = 1; core < 10; ++core) schedule->hasten(core, times[core - 1]), order[times[core - 1]] = core;
    unsigned running = 0;
    for (const auto& [time, core] : order) {
      RC_ASSERT(schedule->next_due() == time);
      schedule->leave(std::exchange(running, core));
      RC_ASSERT(sem_trywait(&(*schedule)[core].turn) == 0);
    }
    RC_ASSERT(schedule->next_due() == INT64_MAX);
  }));
}

TEST_CASE("no more time is put down to noise than the simulator's own calls have met") {
  for (const bool is_noisy : {false, true}) {
    simulator::Noise noise;
    for (int call = 0; call < 1'000'000; ++call) noise.watch(is_noisy && call % 10'000 == 0 ? 20'000 : 100);
    double usual_ns = 0;
    Nanos all = 0;
    Nanos excused = 0;
    for (int stretch = 0; stretch < 10'000; ++stretch) {
      const Nanos took = stretch % 100 == 99 ? 100'000 : 5'000;  // a sixth of the time is in heavy events
      all += took;
      excused += noise.share_of(took, 50, usual_ns);
    }
    CHECK(static_cast<double>(excused) / static_cast<double>(all) ==
          doctest::Approx(is_noisy ? 0.0187 : 0).epsilon(0.001));
  }
}

namespace {

struct PageCounter final : SimulatedCore {
  void populate(void* /*pages*/, std::size_t /*bytes*/) override { ++calls; }
  void place(const void* /*pages*/, std::size_t /*bytes*/, int /*node*/) override { ++calls; }

  unsigned cores() const override { return 1; }
  int node_of(unsigned /*core*/) const override { return 0; }
  Nanos now() override { return 0; }
  void spend(Nanos /*ns*/) override {}
  void idle(Nanos /*longest*/) override {}
  void touch(const void* /*address*/, Touch /*touch*/) override {}
  void pull(const void* /*start*/, std::size_t /*bytes*/, unsigned /*worker*/) override {}
  void await_pulls() override {}
  void resume_work(const std::function<void()>& /*refill*/) override {}
  void note_events(std::size_t /*count*/, const void* /*state*/) override {}
  Nanos fixed_event_ns() const override { return 0; }
  void begin_long_event() override {}
  Nanos take_debt() override { return 0; }
  Nanos pay(Nanos /*debt*/) override { return 0; }
  void signal(unsigned /*worker*/) override {}
  bool passes_tick_on() override { return false; }

  int calls = 0;
};

}  // namespace

TEST_CASE("a simulated core hears of a run's pages, but not of those that a heap maps while it holds its lock") {
  for (const PageUse use : {PageUse::run, PageUse::engine_heap, PageUse::shared_heap}) {
    PageCounter core;
    this_thread.core = &core;
    unmap_pages(map_pages(huge_page, any_node, use), huge_page);
    this_thread.core = nullptr;
    CHECK((core.calls > 0) == (use == PageUse::run));
  }
}
