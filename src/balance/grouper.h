#pragma once

#include "balance/census.h"
#include "placement/groups.h"

namespace rubato {

// Forms groups from what the frames have counted: when the last ones have had their lifetime, or sooner if
// rendez-vous show that they no longer fit. For the leader, at sync points.
class Grouper {
 public:
  Grouper(Simulation& simulation, Census& census) : simulation_(simulation), census_(census) {}

  // An access now and then, such as one audit of all LPs, is no reason to move any.
  bool is_in_use() const {
    return simulation_.settings.groups && census_.uses_peers() && rendezvous() >= least_rendezvous;
  }
  // Between sync points too, for whoever concludes a round. Only the first rank knows.
  bool have_expired() const {
    return simulation_.ranks.self() == 0 && is_in_use() && (wall_clock() > expires_ || misfit());
  }

  // Forms new groups if they are due, and puts each on one worker.
  void arrange(Owners& owners, unsigned workers);
  // The first rank tells the others of groups that it has just formed.
  void pack_news(Bytes& bytes);
  void unpack_news(Unpacker& in);
  // Empty while there are none to keep together.
  const Grouping& groups() const { return are_fleeting() ? no_groups_ : groups_; }

 private:
  static constexpr std::uint64_t least_rendezvous = 8;

  std::uint64_t rendezvous() const { return census_.rendezvous(); }
  // They are then formed only to see whether they would hold. One failure may be a change of the pattern.
  bool are_fleeting() const { return failures_ > 1; }
  bool misfit() const;
  void regroup(const Owners& owners, unsigned workers);

  Simulation& simulation_;
  Census& census_;
  Dependencies counts_;  // by pair of blocks
  Grouping groups_;
  const Grouping no_groups_;
  bool has_news_ = false;
  unsigned failures_ = 0;    // to hold, in a row
  unsigned formed_for_ = 0;  // workers
  double lifetime_ = 1;
  Nanos expires_ = 0;
  Nanos kept_until_ = 0;  // however badly they fit
  std::uint64_t rendezvous_before_ = 0;
};

}  // namespace rubato
