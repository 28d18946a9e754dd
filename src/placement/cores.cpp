#include "placement/cores.h"

#include <algorithm>
#include <numeric>

namespace rubato {
namespace {

// Cores move only if the slowest rank's time falls to this share, so that noise doesn't pass one back and forth.
constexpr double worthwhile = 0.93;

}  // namespace

double fair_cores(std::span<const int> own, std::span<const std::vector<int>> all) {
  double cores = 0;
  for (const int cpu : own) {
    const auto users = std::ranges::count_if(
        all, [&](const std::vector<int>& cpus) { return std::ranges::find(cpus, cpu) != cpus.end(); });
    cores += 1.0 / static_cast<double>(users);
  }
  return cores + 1e-9;
}

// Giving out cores one by one to the rank whose workers have most to do reaches the same whole parts, and needs no
// correction where the floor of one core or a rank's cap applies.
std::vector<unsigned> share_cores(std::span<const RankLoad> ranks) {
  std::vector<unsigned> before;
  for (const RankLoad& rank : ranks) before.push_back(rank.workers);
  std::vector<unsigned> after(ranks.size(), 1);
  const auto longest = [&](const std::vector<unsigned>& workers, bool among_those_with_room) {
    std::pair<double, std::size_t> found{-1, 0};
    for (std::size_t rank = 0; rank < ranks.size(); ++rank) {
      if (!among_those_with_room || workers[rank] < ranks[rank].most_workers)
        found = std::max(found, {ranks[rank].load / workers[rank], rank});
    }
    return found;
  };
  for (std::size_t left = std::accumulate(before.begin(), before.end(), std::size_t{0}) - ranks.size(); left > 0;
       --left)
    ++after[longest(after, true).second];
  return longest(after, false).first < worthwhile * longest(before, false).first ? after : before;
}

}  // namespace rubato
