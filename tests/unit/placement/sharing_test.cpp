#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include "placement/assignment.h"

using namespace rubato;

TEST_CASE("only a narrow hot spot that has moved is shared out in stripes") {
  const auto spot = [](std::size_t first, std::size_t width) {
    std::vector<double> loads(256, 1);
    std::fill_n(loads.begin() + static_cast<std::ptrdiff_t>(first), width, 100);
    return loads;
  };
  CHECK(stripe_width({}, spot(8, 32), 2) == 0);
  CHECK(stripe_width(spot(8, 32), spot(8, 32), 2) == 0);
  CHECK(stripe_width(spot(0, 200), spot(50, 200), 2) == 0);
  Owners owners({0, 256}, 2);
  owners.deal_stripes(2, stripe_width(spot(0, 32), spot(8, 32), 2));
  for (std::size_t first = 0; first + 32 <= 256; ++first)
    REQUIRE(std::ranges::count(owners.table().subspan(first, 32), 0) == 16);
}

TEST_CASE("reassigning never lengthens the slowest worker's time, and ends within one block of even") {
  CHECK(rc::check([](std::uint64_t seed) {
    Random random(seed, 0);
    const std::vector<Capacity> workers(1 + random.below(32));
    std::vector<Owners::Worker> owners(1 + random.below(300));
    std::vector<double> loads;
    for (Owners::Worker& owner : owners) {
      owner = static_cast<Owners::Worker>(random.below(1 + random.below(workers.size())));
      loads.push_back(random.exponential(1));
    }
    const auto times = [&] {
      std::vector<double> sums(workers.size());
      for (std::size_t block = 0; block < owners.size(); ++block) sums[owners[block]] += loads[block];
      return std::ranges::minmax(sums);
    };
    const double before = times().max;
    const double gain = reassign(owners, loads, std::vector<BlockLoad>(owners.size()), workers);
    RC_ASSERT(gain >= 0);
    RC_ASSERT(std::abs(times().max - before * (1 - gain)) < 1e-6);
    RC_ASSERT(times().max <= 1.02 * times().min + std::ranges::max(loads));
  }));
}

TEST_CASE("reassigning moves few blocks, to a partner, within a node, and off a slowed worker") {
  using Table = std::vector<Owners::Worker>;
  const auto after = [](Table owners, const std::vector<Capacity>& workers, std::size_t talker = 0,
                        std::uint32_t partner = 0) {
    std::vector<BlockLoad> blocks(owners.size());
    blocks[talker].hear_from(partner);
    reassign(owners, std::vector(owners.size(), 1.0), blocks, workers);
    return owners;
  };
  CHECK(after({0, 1, 0, 1}, {{}, {}}) == Table{0, 1, 0, 1});
  CHECK(after({0, 0, 0, 1}, {{}, {}}, 1, 3) == Table{0, 1, 0, 1});
  CHECK(after({0, 0}, {{.node = 1}, {.node = 0}, {.node = 1}}) == Table{2, 0});
  CHECK(std::ranges::count(after({0, 0, 0, 1, 1, 1}, {{.speed = 0.5}, {}}), 0) == 2);
}

TEST_CASE("events that wait for a block count towards its coming load") {
  const std::vector<BlockLoad> blocks{{.ns = 100, .events = 10, .pending = 0},
                                      {.ns = 100, .events = 10, .pending = 30}};
  CHECK(coming_loads(blocks) == std::vector{50.0, 150.0});
}
