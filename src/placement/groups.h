// Granular LPs: which LPs touch each other's state so often that they should run as one. Pure decisions.
#pragma once

#include <span>
#include <unordered_map>
#include <vector>

#include "placement/owners.h"

namespace rubato {

// How often each pair has been in one event.
using Dependencies = std::unordered_map<std::uint64_t, double>;
inline std::uint64_t dependency_of(std::uint32_t one, std::uint32_t other) {
  return std::uint64_t{std::min(one, other)} << 32 | std::max(one, other);
}

// Each block's group, named by its lowest block. A block that is alone names itself.
using Grouping = std::vector<std::uint32_t>;

// Old counts fade, and never outweigh the new ones, so a changed pattern takes over within a few groupings.
void age(Dependencies& counts, const Dependencies& fresh);

// Each block's share of the work, at a guess: half goes by its accesses, and half to all blocks alike.
std::vector<double> weights_of(const Dependencies& counts, std::size_t blocks);

// Joins the pairs whose count passes the threshold, strongest first, into groups of at most `largest` blocks.
Grouping form_groups(const Dependencies& counts, std::size_t blocks, std::size_t largest);

// Whether groups have held most of the accesses that came after they were formed. If not, partners change faster than
// groups can follow, and moving them only spoils the balance.
bool have_held(const Grouping& groups, const Dependencies& fresh);

// Of the blocks that are in a group in either, the share that has stayed in its group.
double similarity(const Grouping& before, const Grouping& after);
// Groups that come out the same last longer.
double next_lifetime(double lifetime, double similarity);

std::size_t count_groups(const Grouping& groups);
// The LPs of each group that has several blocks, and no more than `most_lps`.
std::vector<std::vector<LpId>> members_of(const Grouping& groups, const Owners& owners, std::size_t most_lps);

// Puts each group on one worker: where most of it is, unless that would crowd the worker.
void bring_together(std::span<Owners::Worker> owners, const Grouping& groups, std::span<const double> weights,
                    unsigned workers);

}  // namespace rubato
