#include <doctest/doctest.h>
#include <rapidcheck.h>

#include "simulated_ranks.h"

using namespace rubato;

TEST_CASE("among ranks, GVT moves on and never passes a live or travelling event") {
  CHECK(rc::check([](std::uint64_t seed) {
    SimulatedRanks world(seed, 2 + seed % 4, 1 + seed / 4 % 3);
    world.run_rounds(100);
    RC_ASSERT(!world.unsafe);
    RC_ASSERT(world.gvt > 0);
  }));
  for (const unsigned ranks : {16, 64}) {
    SimulatedRanks world(ranks, ranks, 32);
    world.run_rounds(12);
    CHECK_FALSE(world.unsafe);
    CHECK(world.gvt > 0);
  }
}

TEST_CASE("the scheduler finds the error in ranks that don't count their messages") {
  SimulatedRanks world(1, 2, 2, false);
  world.run_rounds(100);
  CHECK(world.unsafe);
}
