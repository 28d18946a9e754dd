#include "state/policy.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "base/event.h"

namespace rubato {
namespace {

constexpr double stability = 0.1;
// Walking the heap, and allocating and retiring a checkpoint, whatever its size. Each step is a cache miss.
constexpr double fixed_ns = 400;
// Finding the dirty cards costs as much as copying this share of the state.
constexpr double scan_share = 1.0 / 128;

// An interval of n costs save/n for each event; and for each rollback a restore and (n - 1)/2 events of coasting
// forward. The sum is least at the square root. The events since a checkpoint are kept, which bounds n too.
CheckpointChoice at_best_interval(const CheckpointCosts& costs, double save_ns, double restore_ns, double event_ns) {
  const double best = std::sqrt(2 * save_ns / std::max(costs.rollback_chance * event_ns, 1e-9));
  const double interval = std::ceil(
      std::clamp(best, 1.0, std::clamp<double>(costs.journal_share * costs.state_bytes / sizeof(Event), 8, 65536)));
  return {false, static_cast<unsigned>(interval),
          save_ns / interval + costs.rollback_chance * (restore_ns + (interval - 1) / 2 * event_ns)};
}

}  // namespace

bool CheckpointCosts::is_near(const CheckpointCosts& other) const {
  using Costs = CheckpointCosts;
  constexpr std::array figures{&Costs::event_ns,    &Costs::tracking_ns,     &Costs::state_bytes,
                               &Costs::dirty_bytes, &Costs::ns_per_byte,     &Costs::ns_per_dirty_byte,
                               &Costs::chain_ns,    &Costs::rollback_chance, &Costs::journal_share};
  return std::ranges::all_of(
      figures, [&](auto figure) { return std::abs(this->*figure - other.*figure) <= stability * other.*figure; });
}

float journal_share_for(double bytes_in_use) {
  constexpr double all_journals = 40 << 20;
  return static_cast<float>(std::clamp(all_journals / (bytes_in_use + 1), 0.125, 4.0));
}

CheckpointChoice best_full(const CheckpointCosts& costs) {
  const double copy_ns = costs.state_bytes * costs.ns_per_byte;
  return at_best_interval(costs, fixed_ns + copy_ns, copy_ns, costs.event_ns);
}

// Unlike the paper's, a restore here writes back only what has changed.
CheckpointChoice best_incremental(const CheckpointCosts& costs) {
  const double dirty = std::min(costs.dirty_bytes, costs.state_bytes);
  const double copy_ns = dirty * costs.ns_per_dirty_byte + scan_share * costs.state_bytes * costs.ns_per_byte;
  // Once committed, it is copied again, into the full one that its chain starts with.
  const double merge_ns = dirty * costs.ns_per_dirty_byte;
  // The chain's cost was measured on whichever LPs track, and they may write far less than this one.
  const double restore_ns = std::max<double>(costs.chain_ns, copy_ns);
  CheckpointChoice choice =
      at_best_interval(costs, fixed_ns + copy_ns + merge_ns, restore_ns, costs.event_ns + costs.tracking_ns);
  choice.incremental = true;
  choice.overhead_ns += costs.tracking_ns;
  return choice;
}

// Marks and chains also cost cache misses that no sample sees, so a near tie goes to full checkpoints.
CheckpointChoice best_choice(const CheckpointCosts& costs, bool is_incremental) {
  const CheckpointChoice full = best_full(costs);
  const CheckpointChoice incremental = best_incremental(costs);
  return incremental.overhead_ns < full.overhead_ns * (is_incremental ? 1 - stability : 1 - 3 * stability) ? incremental
                                                                                                           : full;
}

}  // namespace rubato
