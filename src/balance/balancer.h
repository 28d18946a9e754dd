// balance/ measures a run as it goes, and decides on its protocol, on how many workers it uses and on which LPs each
// has. Start here. Each reason for a change has a file of its own, and the decisions themselves are the pure functions
// of placement/.
//
//   the balancer finds                so it                                               see
//   uneven work                       has events timed, and moves LPs if that repays      load_sharing.h
//   sends that cross, or no windows   surveys who talks to whom, and offers a placement   partitioner.h
//   even work, or no move that helps  tries other protocols and numbers of workers        placement/controller.h
//   other ranks on its machine        shares the cores out by load                        core_sharing.h
//   that groups have had their time   forms them again                                    grouper.h
//   memory short                      goes on with one worker, which saves no state       memory_pressure.h
//   events that change shared memory  goes on in order, for a spell or for good           order_keeper.h
//   LPs that share pointers           goes on in order for good                           execution/pointer_scan.h
#pragma once

#include <optional>

#include "balance/core_sharing.h"
#include "balance/grouper.h"
#include "balance/load_sharing.h"
#include "balance/memory_pressure.h"
#include "balance/order_keeper.h"
#include "balance/partitioner.h"
#include "balance/round_figures.h"
#include "balance/scrambler.h"
#include "kernel/protocol.h"
#include "placement/controller.h"
#include "placement/placements.h"

namespace rubato {

// It acts at sync points. Time Warp has few of those, so there it watches the GVT rounds, and asks for one when needed.
class Balancer {
 public:
  // What it wants for the next epoch.
  struct Layout {
    Owners owners;
    Choice choice;
    bool frees_memory = false;
    bool is_for_fence = false;  // it runs in order only because of that
  };

  Balancer(Simulation& simulation, CpuBinding& binding);

  LoadMonitor& monitor() { return monitor_; }
  OrderKeeper& order() { return order_; }
  Time lookahead() const { return lookahead_.guess(); }

  // Called by the worker that concludes a round: on its rank's part, which this may change, and then on the whole.
  void review(Round& own);
  void note_round(const Round& round);
  // A protocol that has no such rounds tells the same by these.
  void note_gvt(const EventKey& gvt) { memory_.note_gvt(gvt); }
  void note_crossings(Time least_delay) { lookahead_.note(least_delay); }
  // A short delay that keeps causing these is no freak, however little has committed in between.
  void note_recovery() { lookahead_.end_interval(); }
  void note_shortage() { memory_.note_shortage(); }

  // Before an event runs that the fence has stopped. Says whether such events have become too many.
  bool note_breach(const Halt& halt);

  // For the leader, at a sync point: with what all ranks have committed, and then, when the LPs have moved.
  const Layout& decide(const Tally& all);
  void resume(const Tally& all, Plan& plan);

 private:
  bool wants_change() const {
    return sharing_.wants_to_migrate() || partitioner_.wants_to_propose() ||
           (simulation_.ranks.self() == 0 && controller_.choice() != layout_.choice);
  }
  bool is_in_order() const { return layout_.choice.protocol == ProtocolKind::in_order; }
  void consider(std::uint64_t committed, Time gvt);
  void judge(const Interval& interval);
  void use(const Choice& choice);
  bool may_share_load() const;
  void share_load();
  void balance(const Tally& all);
  bool may_partition() const;
  unsigned guess_placement();
  Owners owners_for(unsigned placement, unsigned workers) const;
  void repartition();
  std::size_t survey_sends() const;
  void follow_first_rank();
  void scramble();
  void heed_memory();
  void heed_shared_pointers();
  void heed_fence();
  void share_cores();
  void arrange_groups();

  Simulation& simulation_;
  bool is_alone_;  // among ranks, a worker is never free of stragglers, and the rate is not this rank's doing
  Partitioner partitioner_;
  Placements placements_;
  Controller controller_;
  Layout layout_;
  Lookahead lookahead_;
  double simultaneous_events_ = 0;  // as Time Warp last saw them; a window holds them even with no lookahead
  LoadMonitor monitor_;
  LoadSharing sharing_;
  CoreSharing cores_;
  Grouper grouper_;
  MemoryPressure memory_;
  OrderKeeper order_;
  std::optional<Scrambler> chaos_;
  double change_ns_ = 0;  // what it costs to move the LPs once
  Nanos decided_at_ = 0;
  bool has_changed_ = false;  // from running in order, at this sync point
  double last_change_ns_ = 0;
  unsigned unjudged_ = 0;  // intervals in a row that the controller has not seen
  Round last_round_;
};

}  // namespace rubato
