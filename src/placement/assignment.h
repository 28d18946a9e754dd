// Which blocks of LPs should move to which worker. Pure functions of what has been measured.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "placement/owners.h"

namespace rubato {

// One block, over an interval in which its events were timed.
struct BlockLoad {
  static constexpr std::uint32_t nobody = ~std::uint32_t{0};

  double ns = 0;
  double events = 0;
  double pending = 0;              // events that wait for it in the next interval of virtual time
  std::uint32_t partner = nobody;  // the other block that sent it most, by Boyer and Moore's majority vote
  std::uint32_t votes = 0;

  void hear_from(std::uint32_t block) {
    if (votes == 0) partner = block;
    partner == block ? ++votes : --votes;
  }
};

struct Capacity {
  double speed = 1;  // the share of a core that the worker gets
  int node = 0;
};

// Each block's coming load: its waiting events at its mean cost. Events that are not sent yet can't be counted, so
// half the weight goes to the load that it has just had.
std::vector<double> coming_loads(std::span<const BlockLoad> blocks);

// Greedily moves blocks from the worker that would finish last, the largest that helps first, and so moves few.
// It prefers a receiver on the same node, and a block whose partner is there.
// Gives the share of the slowest worker's time that this saves.
double reassign(std::span<Owners::Worker> owners, std::span<const double> loads, std::span<const BlockLoad> blocks,
                std::span<const Capacity> workers);

// A hot spot that travels outruns migration. If the load is in a narrow spot, and that has moved since `before`, this
// gives how many blocks wide to make stripes that would share any such spot evenly among the workers. Otherwise 0.
std::size_t stripe_width(std::span<const double> before, std::span<const double> loads, unsigned workers);

// Call before reassign() and after it, so that each group moves as one: one of its blocks stands for all.
void merge_into_leaders(std::span<double> loads, std::span<const std::uint32_t> groups);
void follow_leaders(std::span<Owners::Worker> owners, std::span<const std::uint32_t> groups);

}  // namespace rubato
