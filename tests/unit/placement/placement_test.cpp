#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include <cstdlib>

#include "memory/stripes.h"
#include "placement/cpus.h"
#include "placement/optimism.h"
#include "placement/owners.h"

using namespace rubato;

namespace {

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs
struct Synthetic {
  explicit Synthetic(const char* description) { setenv("HWLOC_SYNTHETIC", description, 1); }
  ~Synthetic() { unsetenv("HWLOC_SYNTHETIC"); }
};
// NOLINTEND(concurrency-mt-unsafe)

bool any_cpu(int /*cpu*/) { return true; }

}  // namespace

TEST_CASE("on the 8-node Opteron, neighbouring LPs share a node and few nodes are used") {
  const Synthetic opteron("pack:4 numa:2 l3:1 core:4 pu:1");
  const Machine machine;
  REQUIRE(machine.cpus().size() == 32);
  const std::vector<Cpu> cpus = choose_cpus(machine.cpus(), 12, any_cpu);
  const Owners owners({0, 100'000}, 12);
  int changes = 0;
  for (LpId lp = 1; lp < 100'000; ++lp) changes += cpus[owners.of(lp)].node != cpus[owners.of(lp - 1)].node ? 1 : 0;
  CHECK(changes == 2);
  CHECK(plan_stripes({3, 1}, machine.caches(), 0, 12).way == 0);  // it states no associativity
  CHECK(choose_cpus(machine.cpus(), 33, any_cpu).empty());
}

TEST_CASE("whole cores come before their siblings, and claimed CPUs are passed over") {
  const Synthetic siblings("pack:1 core:4 pu:2");
  const Machine machine;
  for (const Cpu& cpu : choose_cpus(machine.cpus(), 4, any_cpu)) CHECK(cpu.sibling == 0);
  const std::vector<Cpu> second_run = choose_cpus(machine.cpus(), 2, [](int cpu) { return cpu >= 4; });
  REQUIRE(second_run.size() == 2);
  CHECK((second_run[0].id == 4 && second_run[1].id == 6));
}

TEST_CASE("the window narrows with waste and widens with waiting") {
  CHECK(next_window(100, {.working = 1000, .wasted = 300, .waiting = 0, .overhead = 50}) < 100);
  CHECK(next_window(100, {.working = 1000, .wasted = 10, .waiting = 400, .overhead = 50}) > 100);
  CHECK(speculation_bytes(128 << 20, 120 << 20, 2) < speculation_bytes(128 << 20, 8 << 20, 2));
}

TEST_CASE("a worker's bitmap holds just the LPs that the table gives it") {
  CHECK(rc::check([](std::uint64_t seed) {
    Random random(seed, 0);
    const auto first = static_cast<LpId>(random.below(100));
    const LpRange lps{first, first + 1 + static_cast<LpId>(random.below(5000))};
    Owners owners(lps, 3, 1 + random.below(lps.size()));
    for (Owners::Worker& owner : owners.table()) owner = static_cast<Owners::Worker>(random.below(3));
    const std::vector<OwnedLps> owned = OwnedLps::of_each(owners, 3);
    for (LpId lp = 0; lp < lps.end + 100; ++lp) {
      for (unsigned worker = 0; worker < 3; ++worker) {
        RC_ASSERT(owned[worker].contains(lp) == (owners.of(lp) == worker));
        RC_ASSERT(owned[worker].contains_by_bit(lp) == owned[worker].contains(lp));
      }
    }
  }));
}
