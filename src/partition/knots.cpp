#include "partition/knots.h"

#include <numeric>

namespace rubato {
namespace {

// Moves go both ways, so they unbalance the parts by far less than this share.
constexpr double most_moved = 0.15;

}  // namespace

Knots::Knots(LpRange lps) : first_(lps.first), sets_(lps.size()), sizes_(lps.size(), 1), next_(lps.size()) {
  std::iota(next_.begin(), next_.end(), 0);
}

void Knots::join(LpId one, LpId other) {
  if (one == other) return;
  if (sizes_[one] < sizes_[other]) std::swap(one, other);
  sets_.join(one, other);
  sizes_[one] += sizes_[other];
  std::swap(next_[one], next_[other]);
}

bool Knots::mend(std::span<const Tie> pairs, Owners& owners) {
  const std::span<Owners::Worker> table = owners.table();
  for (const Tie pair : pairs) {
    LpId larger = root_of(pair.from);
    LpId smaller = root_of(pair.to);
    if (sizes_[larger] < sizes_[smaller]) std::swap(larger, smaller);
    if (table[smaller] != table[larger]) {
      moved_ += sizes_[smaller];
      if (static_cast<double>(moved_) > most_moved * static_cast<double>(table.size())) return false;
      for (LpId at = smaller, left = sizes_[smaller]; left > 0; at = next_[at], --left) table[at] = table[larger];
    }
    join(larger, smaller);
  }
  return true;
}

}  // namespace rubato
