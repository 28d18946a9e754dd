#pragma once

#include <map>

#include "placement/lookahead.h"
#include "placement/owners.h"

namespace rubato {

// The placements that a run may turn to, or go back to after a trial. Placement 0 is by ids, and each later one is a
// partition. The owners and the lookahead of the one in use change as it runs, so its user holds them meanwhile.
class Placements {
 public:
  static constexpr unsigned by_ids = 0;
  static constexpr unsigned first_guess = 1;

  explicit Placements(LpRange lps) : lps_(lps) {}

  unsigned newest() const { return newest_; }
  bool has(unsigned placement, unsigned workers) const { return owners_.contains({placement, workers}); }
  // Until refine(), a partition's blocks are single LPs, as its knots are, even if it has too few parts to be of use.
  Owners owners(unsigned placement, unsigned workers) const;
  Lookahead lookahead(unsigned placement) const;

  void put_by(unsigned placement, unsigned workers, Owners owners);
  void put_by(unsigned placement, const Lookahead& lookahead) { lookaheads_[placement] = lookahead; }
  // Gives its number. All others are forgotten, but for the one in use.
  unsigned add(Owners owners, unsigned workers, Time lookahead, unsigned in_use);

  // From now on, ids are dealt out in blocks that are small enough for groups. False if they were already.
  bool refine();

 private:
  LpRange lps_;
  std::map<std::pair<unsigned, unsigned>, Owners> owners_;  // by placement and number of workers
  std::map<unsigned, Lookahead> lookaheads_;
  unsigned newest_ = first_guess;
  bool is_refined_ = false;
};

}  // namespace rubato
