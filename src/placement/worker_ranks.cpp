#include "placement/worker_ranks.h"

namespace rubato {

WorkerRanks::WorkerRanks(std::span<const unsigned> workers_by_rank) {
  for (unsigned rank = 0; rank < workers_by_rank.size(); ++rank) {
    ranks_.insert(ranks_.end(), workers_by_rank[rank], rank);
    firsts_.push_back(static_cast<unsigned>(ranks_.size()));
  }
}

Owners WorkerRanks::view_of(unsigned rank, const Owners& all) const {
  Owners view = all;
  if (count_of(rank) == workers()) return view;
  for (Owners::Worker& owner : view.table())
    owner = static_cast<Owners::Worker>(rank_of(owner) == rank ? owner - first_of(rank) : Owners::other_rank);
  return view;
}

std::vector<WorkerRanks::Stretch> WorkerRanks::stretches_of(const Owners& all) const {
  if (count_of(0) == workers()) return {{all.lps(), 0}};
  std::vector<Stretch> stretches;
  for (std::size_t block = 0; block < all.table().size(); ++block) {
    const unsigned rank = rank_of(all.table()[block]);
    if (stretches.empty() || stretches.back().rank != rank) stretches.push_back({all.lps_of(block), rank});
    stretches.back().lps.end = all.lps_of(block).end;
  }
  return stretches;
}

bool WorkerRanks::have_same_ranks(const Owners& one, const Owners& other) const {
  if (count_of(0) == workers() || one == other) return true;
  const Owners& finer = one.table().size() > other.table().size() ? one : other;
  for (std::size_t block = 0; block < finer.table().size(); ++block) {
    const LpId lp = finer.lps_of(block).first;
    if (rank_of(one.of(lp)) != rank_of(other.of(lp))) return false;
  }
  return true;
}

// In the smaller blocks of the two.
template <class Choose>
Owners WorkerRanks::mix(const Owners& current, const Owners& wanted, Choose choose) const {
  Owners mixed = current.table().size() > wanted.table().size() ? current : wanted;
  for (std::size_t block = 0; block < mixed.table().size(); ++block) {
    const LpId lp = mixed.lps_of(block).first;
    mixed.table()[block] = static_cast<Owners::Worker>(choose(current.of(lp), wanted.of(lp)));
  }
  return mixed;
}

Owners WorkerRanks::between_ranks(const Owners& current, const Owners& wanted) const {
  return mix(current, wanted, [&](unsigned from, unsigned to) { return rank_of(from) == rank_of(to) ? from : to; });
}

Owners WorkerRanks::within_ranks(const Owners& current, const Owners& wanted) const {
  return mix(current, wanted, [&](unsigned from, unsigned to) {
    const unsigned rank = rank_of(from);
    return rank == rank_of(to) ? to : first_of(rank) + to % count_of(rank);
  });
}

Owners WorkerRanks::renumbered(const Owners& all, const WorkerRanks& next) const {
  std::vector<std::size_t> blocks(firsts_.size());
  std::vector<std::size_t> dealt(firsts_.size());
  for (const Owners::Worker owner : all.table()) ++blocks[rank_of(owner)];
  Owners owners = all;
  for (Owners::Worker& owner : owners.table()) {
    const unsigned rank = rank_of(owner);
    const std::size_t own = count_of(rank) == next.count_of(rank) ? owner - first_of(rank)
                                                                  : dealt[rank]++ * next.count_of(rank) / blocks[rank];
    owner = static_cast<Owners::Worker>(next.first_of(rank) + own);
  }
  return owners;
}

}  // namespace rubato
