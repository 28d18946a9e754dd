#pragma once

#include "balance/census.h"
#include "balance/grouper.h"
#include "balance/layout.h"
#include "kernel/protocol.h"

namespace rubato {

// Has every rank take over what the first one's balancer has decided. All ranks call these together, at a sync point.
class Agreement {
 public:
  Agreement(Simulation& simulation, const LoadMonitor& monitor, Census& census, Grouper& grouper)
      : simulation_(simulation), monitor_(monitor), census_(census), grouper_(grouper) {}

  // Whether the ranks of a machine share their cores out anew.
  enum class CoreMove : char { ruled_out, not_yet, now };
  // Gives the first rank's `move`. The groups come along.
  CoreMove on_layout(Layout& layout, CoreMove move);
  // This also fits the epoch and its rounds to what messages cost. `change_ns` is what it takes to move the LPs once.
  void on_plan(Plan& plan, double& change_ns) const;

  double least_epoch_ns(ProtocolKind protocol) const;

 private:
  Simulation& simulation_;
  const LoadMonitor& monitor_;
  Census& census_;
  Grouper& grouper_;
};

}  // namespace rubato
