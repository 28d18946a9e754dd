#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include <optional>
#include <utility>

#include "placement/worker_ranks.h"

using namespace rubato;

namespace {

// Some ranks, and two ways to place the same LPs on their workers, in blocks of different sizes.
struct Cluster {
  explicit Cluster(std::uint64_t seed) : random(seed, 0) {}

  std::vector<unsigned> any_counts(std::size_t ranks) {
    std::vector<unsigned> all(ranks);
    for (unsigned& count : all) count = 1 + static_cast<unsigned>(random.below(4));
    return all;
  }
  Owners any_owners() {
    Owners owners(lps, ranks.workers(), random.below(2000));
    for (Owners::Worker& owner : owners.table()) {
      if (random.chance(0.05)) owner = static_cast<Owners::Worker>(random.below(ranks.workers()));
    }
    return owners;
  }
  // Worked out afresh from the counts.
  unsigned rank_of(const Owners& owners, LpId lp) const {
    unsigned rank = 0;
    for (unsigned worker = owners.of(lp); worker >= counts[rank]; ++rank) worker -= counts[rank];
    return rank;
  }

  Random random;
  std::vector<unsigned> counts = any_counts(1 + random.below(5));
  WorkerRanks ranks{counts};
  LpRange lps{0, 1 + static_cast<LpId>(random.below(5000))};
  Owners current = any_owners();
  Owners wanted = any_owners();
};

}  // namespace

TEST_CASE("each LP is in one stretch, and in the view of that stretch's rank alone") {
  CHECK(rc::check([](std::uint64_t seed) {
    const Cluster cluster(seed);
    LpId next = 0;
    std::optional<unsigned> last_rank;
    for (const auto& [lps, rank] : cluster.ranks.stretches_of(cluster.current)) {
      RC_ASSERT(lps.first == std::exchange(next, lps.end));
      RC_ASSERT(std::exchange(last_rank, rank) != std::optional(rank));
      for (LpId lp = lps.first; lp < lps.end; ++lp) RC_ASSERT(cluster.rank_of(cluster.current, lp) == rank);
    }
    RC_ASSERT(next == cluster.lps.end);

    LpId seen = 0;
    for (unsigned rank = 0; rank < cluster.counts.size(); ++rank) {
      const Owners view = cluster.ranks.view_of(rank, cluster.current);
      view.for_each_lp([&](LpId lp) {
        ++seen;
        RC_ASSERT(view.of(lp) < cluster.counts[rank]);
        RC_ASSERT(cluster.ranks.first_of(rank) + view.of(lp) == cluster.current.of(lp));
      });
    }
    RC_ASSERT(seen == cluster.lps.size());
  }));
}

TEST_CASE("a change of owners splits into the moves between ranks and those within them") {
  CHECK(rc::check([](std::uint64_t seed) {
    const Cluster cluster(seed);
    const Owners between = cluster.ranks.between_ranks(cluster.current, cluster.wanted);
    const Owners within = cluster.ranks.within_ranks(cluster.current, cluster.wanted);
    bool any_crosses = false;
    for (LpId lp = 0; lp < cluster.lps.end; ++lp) {
      const bool crosses = cluster.rank_of(cluster.current, lp) != cluster.rank_of(cluster.wanted, lp);
      any_crosses |= crosses;
      RC_ASSERT(between.of(lp) == (crosses ? cluster.wanted : cluster.current).of(lp));
      RC_ASSERT(cluster.rank_of(within, lp) == cluster.rank_of(cluster.current, lp));
      RC_ASSERT(crosses || within.of(lp) == cluster.wanted.of(lp));
    }
    RC_ASSERT(cluster.ranks.have_same_ranks(cluster.current, cluster.wanted) == !any_crosses);
  }));
}

TEST_CASE("when cores move between ranks, LPs don't") {
  CHECK(rc::check([](std::uint64_t seed) {
    Cluster cluster(seed);
    const WorkerRanks next(cluster.any_counts(cluster.counts.size()));
    const Owners renumbered = cluster.ranks.renumbered(cluster.current, next);
    for (LpId lp = 0; lp < cluster.lps.end; ++lp) {
      const unsigned rank = cluster.rank_of(cluster.current, lp);
      RC_ASSERT(next.rank_of(renumbered.of(lp)) == rank);
      if (next.count_of(rank) == cluster.counts[rank])
        RC_ASSERT(renumbered.of(lp) - next.first_of(rank) == cluster.current.of(lp) - cluster.ranks.first_of(rank));
    }
  }));
}

TEST_CASE("owners come through a message as they were") {
  CHECK(rc::check([](std::uint64_t seed) {
    Cluster cluster(seed);
    Bytes bytes;
    cluster.wanted.pack_into(bytes);
    Unpacker in(bytes);
    cluster.current.unpack_from(in);
    for (LpId lp = 0; lp < cluster.lps.end; ++lp) RC_ASSERT(cluster.current.of(lp) == cluster.wanted.of(lp));
  }));
}
