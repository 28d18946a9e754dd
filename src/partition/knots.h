#pragma once

#include <span>
#include <vector>

#include "placement/disjoint_sets.h"
#include "placement/owners.h"

namespace rubato {

// The LPs that short delays tie together, each knot on one worker. A survey lacks rare sends, and a cut is likeliest to
// go just where those are. So when one crosses after all, its two knots are tied, and the placement keeps its
// lookahead.
class Knots {
 public:
  struct Tie {
    LpId from;
    LpId to;
  };

  // At first each LP is alone.
  explicit Knots(LpRange lps);

  // For LPs that have one worker.
  void tie(Tie pair) { join(root_of(pair.from), root_of(pair.to)); }
  // Moves the smaller knot of each pair to the worker of the larger, in `owners` that place each LP singly. It gives
  // up, and says false, once so many LPs would have moved that the parts may be uneven.
  bool mend(std::span<const Tie> pairs, Owners& owners);
  // As a Grouping of single LPs.
  const std::vector<std::uint32_t>& as_groups() { return sets_.roots(); }

 private:
  LpId root_of(LpId lp) { return sets_.root_of(lp - first_); }
  void join(LpId one, LpId other);

  // All are indexed from the first LP.
  LpId first_;
  DisjointSets sets_;
  std::vector<LpId> sizes_;  // of the roots' knots
  std::vector<LpId> next_;   // each knot is a ring
  std::size_t moved_ = 0;
};

}  // namespace rubato
