#include <doctest/doctest.h>
#include <rapidcheck.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "base/event.h"

using namespace rubato;

namespace {

// Pearson's statistic for the orders of the senders over many times, in deviations from what chance would give.
double bias_of_ties(const std::vector<LpId>& senders, std::uint64_t seed, Time step) {
  const double orders = std::tgamma(static_cast<double>(senders.size()) + 1);
  const int times = 1000 * static_cast<int>(orders);
  const TieBreak tie_break(seed);
  std::map<std::vector<LpId>, double> seen;
  for (int count = 1; count <= times; ++count) {
    std::vector<LpId> order = senders;
    std::ranges::sort(order, {}, [&](LpId sender) { return tie_break.tie(sender, count * step); });
    ++seen[order];
  }
  double statistic = (orders - static_cast<double>(seen.size())) * 1000;
  for (const auto& [order, count] : seen) statistic += (count - 1000) * (count - 1000) / 1000;
  return (statistic - (orders - 1)) / std::sqrt(2 * (orders - 1));
}

}  // namespace

TEST_CASE("every order of any few senders is equally likely") {
  const std::vector<std::vector<LpId>> sets{{1, 2, 3, 4},
                                            {0, 1, 2, 3, 4},
                                            {0, 256, 512, 768},
                                            {7, 8, 9},
                                            {0, 65536, 131072, 196608},
                                            {5, 1U << 31, (1U << 31) + 5, 0},
                                            {1000, 1001, 2000, 2001}};
  for (const std::vector<LpId>& senders : sets) {
    for (const Time step : {1.0, 0.1, 1024.0}) {
      for (const std::uint64_t seed : {0, 1, 2}) {
        INFO("senders from ", senders[0], " to ", senders.back(), ", step ", step, ", seed ", seed);
        CHECK(bias_of_ties(senders, seed, step) < 6);
      }
    }
  }
}

TEST_CASE("at one time, every order is equally likely over the seeds") {
  std::map<std::array<bool, 3>, int> orders;
  for (std::uint64_t seed = 0; seed < 60'000; ++seed) {
    const auto tie = [&](LpId sender) { return TieBreak(seed).tie(sender, 1); };
    ++orders[{tie(0) < tie(1), tie(1) < tie(2), tie(0) < tie(2)}];
  }
  REQUIRE(orders.size() == 6);
  for (const auto& order : orders) CHECK(std::abs(order.second - 10'000) < 450);
}

TEST_CASE("the sender can be read back from a key") {
  CHECK(rc::check([](LpId sender, std::uint64_t seed, double time) {
    const TieBreak tie_break(seed);
    RC_ASSERT(tie_break.sender({time, 0, tie_break.tie(sender, time), 0}) == sender);
  }));
}
