#include "placement/assignment.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace rubato {
namespace {

// Two workers' times that differ by less are equal, as far as the meters can tell.
constexpr double close_enough = 1.02;
// A move to another node leaves the LP's memory behind, so such a worker's spare time counts for less.
constexpr double other_node_weight = 0.5;
// A block that joins its partner saves messages too, and goes before any that is not so many times as large.
constexpr double partner_weight = 3;
// With so many for each worker, a spot is shared to within an eighth wherever it stands.
constexpr std::size_t stripes_in_a_spot = 8;
// A block is hot with this many times the mean load, and cold with as many times less.
constexpr double hot_factor = 2;
// A spot travels if this share of its load is in blocks that were cold.
constexpr double least_newly_hot = 0.1;

std::size_t best_receiver(std::size_t donor, std::span<const double> times, std::span<const Capacity> workers) {
  const auto slack = [&](std::size_t worker) {
    return (times[donor] - times[worker]) * (workers[worker].node == workers[donor].node ? 1 : other_node_weight);
  };
  std::size_t best = donor;
  for (std::size_t worker = 0; worker < workers.size(); ++worker) best = slack(worker) > slack(best) ? worker : best;
  return best;
}

}  // namespace

std::vector<double> coming_loads(std::span<const BlockLoad> blocks) {
  double past = 0;
  double events = 0;
  for (const BlockLoad& block : blocks) past += block.ns, events += block.events;
  std::vector<double> loads;
  loads.reserve(blocks.size());
  for (const BlockLoad& block : blocks) {
    loads.push_back(block.pending * (block.events > 0 ? block.ns / block.events : past / std::max(events, 1.0)));
  }
  const double waiting = std::accumulate(loads.begin(), loads.end(), 0.0);
  for (std::size_t block = 0; block < blocks.size(); ++block) {
    loads[block] = waiting > 0 ? (blocks[block].ns + loads[block] * past / waiting) / 2 : blocks[block].ns;
  }
  return loads;
}

std::size_t stripe_width(std::span<const double> before, std::span<const double> loads, unsigned workers) {
  if (before.size() != loads.size()) return 0;
  const double total = std::accumulate(loads.begin(), loads.end(), 0.0);
  const double total_before = std::accumulate(before.begin(), before.end(), 0.0);
  const auto blocks = static_cast<double>(loads.size());
  std::size_t hot = 0;
  double in_spot = 0;
  double newly_hot = 0;
  for (std::size_t block = 0; block < loads.size(); ++block) {
    if (loads[block] <= hot_factor * total / blocks) continue;
    ++hot;
    in_spot += loads[block];
    if (before[block] <= total_before / blocks / hot_factor) newly_hot += loads[block];
  }
  const bool travels = in_spot > total / 2 && newly_hot > least_newly_hot * in_spot;
  return travels ? std::max<std::size_t>(hot / stripes_in_a_spot / workers, 1) : 0;
}

void merge_into_leaders(std::span<double> loads, std::span<const std::uint32_t> groups) {
  for (std::size_t block = 0; block < groups.size(); ++block) {
    if (groups[block] != block) loads[groups[block]] += std::exchange(loads[block], 0);
  }
}

void follow_leaders(std::span<Owners::Worker> owners, std::span<const std::uint32_t> groups) {
  for (std::size_t block = 0; block < groups.size(); ++block) owners[block] = owners[groups[block]];
}

double reassign(std::span<Owners::Worker> owners, std::span<const double> loads, std::span<const BlockLoad> blocks,
                std::span<const Capacity> workers) {
  std::vector<double> times(workers.size());
  std::vector<std::vector<std::size_t>> movable(workers.size());
  for (std::size_t block = 0; block < owners.size(); ++block) {
    if (loads[block] <= 0) continue;
    times[owners[block]] += loads[block] / workers[owners[block]].speed;
    movable[owners[block]].push_back(block);
  }
  const double longest = *std::ranges::max_element(times);
  for (;;) {
    const auto donor = static_cast<std::size_t>(std::ranges::max_element(times) - times.begin());
    const std::size_t receiver = best_receiver(donor, times, workers);
    if (times[donor] <= close_enough * times[receiver]) break;
    const auto merit = [&](std::size_t block) {
      const double gain = std::min(loads[block] / workers[donor].speed,
                                   times[donor] - times[receiver] - loads[block] / workers[receiver].speed);
      const bool joins_partner = blocks[block].votes > 0 && owners[blocks[block].partner] == receiver;
      return joins_partner ? partner_weight * gain : gain;
    };
    const auto best = std::ranges::max_element(movable[donor], {}, merit);
    if (best == movable[donor].end() || merit(*best) <= 0) break;
    times[donor] -= loads[*best] / workers[donor].speed;
    times[receiver] += loads[*best] / workers[receiver].speed;
    owners[*best] = static_cast<Owners::Worker>(receiver);
    movable[donor].erase(best);
  }
  return longest > 0 ? 1 - *std::ranges::max_element(times) / longest : 0;
}

}  // namespace rubato
