#include "state/policy.h"

#include <doctest/doctest.h>

#include "state/tuner.h"

using namespace rubato;

namespace {
constexpr CheckpointCosts usual{.event_ns = 500,
                                .tracking_ns = 25,
                                .state_bytes = 1e6,
                                .dirty_bytes = 2000,
                                .ns_per_byte = 0.1F,
                                .ns_per_dirty_byte = 0.2F,
                                .chain_ns = 3000,
                                .rollback_chance = 0.02F};
}

TEST_CASE("the chosen interval is the cheapest under the paper's cost model") {
  const auto cost = [&](double interval) {
    return usual.state_bytes * usual.ns_per_byte / interval +
           usual.rollback_chance * (usual.state_bytes * usual.ns_per_byte + (interval - 1) / 2 * usual.event_ns);
  };
  for (int other = 1; other < 2000; ++other) REQUIRE(cost(best_full(usual).interval) <= cost(other) * 1.001);
  CHECK(best_full(usual).overhead_ns == doctest::Approx(cost(best_full(usual).interval)).epsilon(0.01));
}

TEST_CASE("few writes to a large state choose incremental, and rewriting it or costly tracking choose full") {
  CHECK(best_choice(usual, false).incremental);
  CHECK(best_choice(usual, false).interval < best_full(usual).interval);
  CheckpointCosts rewritten = usual;
  rewritten.dirty_bytes = rewritten.state_bytes;
  CHECK_FALSE(best_choice(rewritten, true).incremental);
  CheckpointCosts costly = usual;
  costly.tracking_ns = 10'000;
  CHECK_FALSE(best_choice(costly, true).incremental);
}

TEST_CASE("near the balance, an LP keeps the mode that it has") {
  int kept = 0;
  for (CheckpointCosts costs = usual; costs.dirty_bytes < costs.state_bytes; costs.dirty_bytes *= 1.05F) {
    REQUIRE(best_choice(costs, true).incremental >= best_choice(costs, false).incremental);
    kept += best_choice(costs, true).incremental != best_choice(costs, false).incremental ? 1 : 0;
  }
  CHECK(kept > 2);
}

TEST_CASE("a choice holds inside the stability region, and is made again outside it") {
  Tuner tuner({.mode = CheckpointMode::automatic});
  LpProfile profile;
  const auto choose = [&](std::size_t bytes) {
    tuner.note_rollback(profile);
    tuner.choose(profile, bytes, 100);
    return profile.chosen_for.state_bytes;
  };
  for (int settle = 0; settle < 5000; ++settle) choose(1'000'000);
  CHECK(choose(1'050'000) == 1'000'000);
  CHECK(choose(1'200'000) == 1'200'000);
  CHECK(profile.incremental);
  for (int sample = 0; sample < 30; ++sample) Tuner::note_dirty(profile, 1);
  choose(1'200'000);
  CHECK_FALSE(profile.incremental);
}
