#include "placement/groups.h"

#include <algorithm>
#include <map>

#include "placement/disjoint_sets.h"

namespace rubato {
namespace {

// A pair counts if it has met once lately, and not far less often than either's favourite pair.
constexpr double least_count = 0.4;
constexpr double least_share = 0.2;
// Old counts keep at most this weight at each grouping.
constexpr double most_kept = 0.5;
// Groups that are this similar to the last ones are taken to be the same, and last longer. Others last less long.
constexpr double stable_similarity = 0.8;
constexpr double lifetime_growth = 1.5;
constexpr double lifetime_cut = 0.5;
constexpr double least_held = 2.0 / 3;
// A changed pattern is still followed within a second or so.
constexpr double longest_lifetime = 50;

double total_of(const Dependencies& counts) {
  double total = 0;
  for (const auto& [pair, count] : counts) total += count;
  return total;
}

std::vector<std::size_t> sizes_of(const Grouping& groups) {
  std::vector<std::size_t> sizes(groups.size());
  for (const std::uint32_t group : groups) ++sizes[group];
  return sizes;
}

}  // namespace

void age(Dependencies& counts, const Dependencies& fresh) {
  const double kept = std::min(most_kept, total_of(fresh) / (total_of(counts) + 1));
  for (auto& [pair, count] : counts) count *= kept;
  std::erase_if(counts, [](const auto& entry) { return entry.second < least_count / 4; });
  for (const auto& [pair, count] : fresh) counts[pair] += count;
}

std::vector<double> weights_of(const Dependencies& counts, std::size_t blocks) {
  std::vector<double> weights(blocks, 0.5 / static_cast<double>(blocks));
  const double total = total_of(counts);
  for (const auto& [pair, count] : counts) {
    for (const std::uint64_t block : {pair >> 32, pair & UINT32_MAX}) weights[block] += count / total / 4;
  }
  return weights;
}

bool have_held(const Grouping& groups, const Dependencies& fresh) {
  double held = 0;
  for (const auto& [pair, count] : fresh) held += groups[pair >> 32] == groups[pair & UINT32_MAX] ? count : 0;
  return held >= least_held * total_of(fresh);
}

Grouping form_groups(const Dependencies& counts, std::size_t blocks, std::size_t largest) {
  std::vector<std::tuple<double, std::uint32_t, std::uint32_t>> pairs;
  for (const auto& [pair, count] : counts) pairs.emplace_back(count, pair >> 32, static_cast<std::uint32_t>(pair));
  std::ranges::sort(pairs, std::greater());

  DisjointSets groups(blocks);
  std::vector<double> favourite(blocks);
  std::vector<std::size_t> sizes(blocks, 1);
  for (const auto& [count, one, other] : pairs) {
    for (const std::uint32_t block : {one, other}) favourite[block] = std::max(favourite[block], count);
    if (count < std::max(least_count, least_share * std::min(favourite[one], favourite[other]))) continue;
    const auto [low, high] = std::minmax({groups.root_of(one), groups.root_of(other)});
    if (low == high || sizes[low] + sizes[high] > largest) continue;
    groups.join(low, high);
    sizes[low] += sizes[high];
  }
  return groups.roots();
}

double similarity(const Grouping& before, const Grouping& after) {
  if (before.size() != after.size()) return 0;
  const std::vector<std::size_t> old_sizes = sizes_of(before);
  const std::vector<std::size_t> new_sizes = sizes_of(after);
  double grouped = 0;
  double stayed = 0;
  for (std::size_t block = 0; block < after.size(); ++block) {
    if (old_sizes[before[block]] == 1 && new_sizes[after[block]] == 1) continue;
    ++grouped;
    if (before[block] == after[block] && (after[block] != block || old_sizes[block] == new_sizes[block])) ++stayed;
  }
  return grouped > 0 ? stayed / grouped : 1;
}

double next_lifetime(double lifetime, double similarity) {
  return std::clamp(lifetime * (similarity > stable_similarity ? lifetime_growth : lifetime_cut), 1.0,
                    longest_lifetime);
}

std::size_t count_groups(const Grouping& groups) {
  return static_cast<std::size_t>(std::ranges::count_if(sizes_of(groups), [](std::size_t size) { return size > 1; }));
}

std::vector<std::vector<LpId>> members_of(const Grouping& groups, const Owners& owners, std::size_t most_lps) {
  const std::vector<std::size_t> sizes = sizes_of(groups);
  std::vector<std::vector<LpId>> members(groups.size());
  for (std::size_t block = 0; block < groups.size(); ++block) {
    const LpRange lps = sizes[groups[block]] > 1 ? owners.lps_of(block) : LpRange();
    for (LpId lp = lps.first; lp < lps.end; ++lp) members[groups[block]].push_back(lp);
  }
  std::erase_if(members, [&](const std::vector<LpId>& lps) { return lps.empty() || lps.size() > most_lps; });
  return members;
}

void bring_together(std::span<Owners::Worker> owners, const Grouping& groups, std::span<const double> weights,
                    unsigned workers) {
  std::map<std::uint32_t, std::vector<std::size_t>> members;
  for (std::size_t block = 0; block < groups.size(); ++block) members[groups[block]].push_back(block);
  std::vector<double> gained(workers);
  for (const auto& [group, blocks] : members) {
    std::map<Owners::Worker, double> present;
    for (const std::size_t block : blocks) present[owners[block]] += weights[block];
    const Owners::Worker home = std::ranges::max_element(present, {}, [&](const auto& entry) {
                                  return entry.second - gained[entry.first];
                                })->first;
    for (const std::size_t block : blocks) {
      gained[owners[block]] -= weights[block];
      gained[owners[block] = home] += weights[block];
    }
  }
}

}  // namespace rubato
