#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include <numeric>

#include "placement/cores.h"

using namespace rubato;

TEST_CASE("the cores of a machine go to its ranks by load: at least one each, and never more than there are") {
  const std::vector<RankLoad> opteron{{16, 8, 29}, {8, 8, 29}, {7, 8, 29}, {0.01, 8, 29}};
  CHECK(share_cores(opteron) == std::vector<unsigned>{16, 8, 7, 1});
  CHECK(share_cores(std::vector<RankLoad>{{1.02, 16, 31}, {0.98, 16, 31}}) == std::vector<unsigned>{16, 16});
  CHECK(rc::check([](std::uint64_t seed) {
    Random random(seed, 0);
    std::vector<RankLoad> ranks(1 << random.below(5));
    const auto each = static_cast<unsigned>(32 / ranks.size());
    for (RankLoad& rank : ranks) rank = {random.exponential(1), each, each + static_cast<unsigned>(random.below(20))};
    const std::vector<unsigned> shares = share_cores(ranks);
    RC_ASSERT(std::accumulate(shares.begin(), shares.end(), 0U) == 32U);
    for (std::size_t rank = 0; rank < ranks.size(); ++rank)
      RC_ASSERT(shares[rank] >= 1U && shares[rank] <= ranks[rank].most_workers);
  }));
}

TEST_CASE("a rank's due is the same whether or not the launcher has bound it") {
  const std::vector<std::vector<int>> unbound{{0, 1, 2, 3}, {0, 1, 2, 3}};
  const std::vector<std::vector<int>> bound{{0, 1}, {2, 3}};
  CHECK(fair_cores(unbound[0], unbound) == doctest::Approx(2));
  CHECK(fair_cores(bound[1], bound) == doctest::Approx(2));
}
