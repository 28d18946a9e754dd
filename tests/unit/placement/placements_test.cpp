#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include "placement/placements.h"

using namespace rubato;

namespace {

Owners scattered_over(unsigned workers, LpRange lps, Random& random) {
  Owners owners = Owners(lps, 1).singly();
  for (Owners::Worker& owner : owners.table()) owner = static_cast<Owners::Worker>(random.below(workers));
  return owners;
}

}  // namespace

TEST_CASE("a partition serves fewer workers too, and none of its parts is split for them") {
  CHECK(rc::check([](std::uint64_t seed) {
    Random random(seed, 0);
    const LpRange lps{7, static_cast<LpId>(100 + random.below(5000))};
    const auto workers = static_cast<unsigned>(2 + random.below(15));
    const auto fewer = static_cast<unsigned>(1 + random.below(workers));
    const Owners partition = scattered_over(workers, lps, random);
    Placements placements(lps);
    const Owners merged = placements.owners(placements.add(partition, workers, 1, 0), fewer);
    std::map<unsigned, unsigned> worker_of_part;
    for (LpId lp = lps.first; lp < lps.end; ++lp) {
      RC_ASSERT(merged.of(lp) < fewer);
      RC_ASSERT(worker_of_part.emplace(partition.of(lp), merged.of(lp)).first->second == merged.of(lp));
      RC_ASSERT(fewer < workers || merged.of(lp) == partition.of(lp));
    }
  }));
}

TEST_CASE("a partition's blocks stay single LPs when there are more workers than it has parts") {
  const LpRange lps{0, 8000};
  Random random(1, 0);
  Placements placements(lps);
  const Owners wider = placements.owners(placements.add(scattered_over(2, lps, random), 2, 1, 0), 4);
  CHECK(wider.table().size() == lps.size());
  CHECK(std::ranges::max(wider.table()) == 3);
}

TEST_CASE("a run can go back from a new placement to the one that it used, but to no older one") {
  const LpRange lps{0, 100};
  Random random(1, 0);
  Placements placements(lps);
  const Owners first = scattered_over(2, lps, random);
  const unsigned used = placements.add(first, 2, 0.5, 0);
  placements.put_by(0, 2, Owners(lps, 2));
  CHECK(placements.lookahead(used).guess() == 0.5);

  const unsigned tried = placements.add(scattered_over(2, lps, random), 2, 3, used);
  CHECK(tried == placements.newest());
  CHECK(placements.lookahead(tried).guess() == 3);
  CHECK(std::ranges::equal(placements.owners(used, 2).table(), first.table()));
  CHECK_FALSE(placements.has(0, 2));
  CHECK(placements.lookahead(0).guess() == never);
}
