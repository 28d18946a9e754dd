// balance/ measures a run as it goes, and decides on its protocol, on how many workers it uses and on which LPs each
// has. Start here. Each reason for a change has a file of its own, and the decisions themselves are the pure functions
// of placement/. Among ranks, the first one's balancer decides for all their workers; see census.h and agreement.h.
//
//   the balancer finds                so it                                               see
//   uneven work                       has events timed, and moves LPs if that repays      load_sharing.h
//   sends that cross, or no windows   surveys who talks to whom, and offers a placement   partitioner.h
//   even work, or no move that helps  tries other protocols and numbers of workers        placement/controller.h
//   several ranks on a machine        shares the cores out by load                        core_sharing.h
//   that groups have had their time   forms them again                                    grouper.h
//   memory short                      goes on with one worker, which saves no state       memory_pressure.h
//   events that change shared memory  goes on in order, for a spell or for good           order_keeper.h
//   LPs that share pointers           goes on in order for good                           execution/pointer_scan.h
#pragma once

#include <optional>

#include "balance/agreement.h"
#include "balance/core_sharing.h"
#include "balance/grouper.h"
#include "balance/load_sharing.h"
#include "balance/memory_pressure.h"
#include "balance/mobility.h"
#include "balance/order_keeper.h"
#include "balance/partitioner.h"
#include "balance/round_figures.h"
#include "kernel/protocol.h"
#include "placement/controller.h"
#include "placement/placements.h"
#include "placement/scrambler.h"

namespace rubato {

// It acts at sync points. Time Warp has few of those, so in a lone rank it watches the GVT rounds, and asks for one
// when needed.
class Balancer {
 public:
  // All ranks call it together.
  Balancer(Simulation& simulation, CpuBinding& binding, WorkerPool& pool);

  LoadMonitor& monitor() { return monitor_; }
  OrderKeeper& order() { return order_; }
  Time lookahead() const { return lookahead_.guess(); }
  void explain_in(Recording& recording) const;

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

  // For each rank's leader, at a sync point: with what all ranks have committed, and then, when the LPs have moved.
  const Layout& decide(const Tally& all);
  void resume(const Tally& all, Plan& plan);
  // Between those two, if some LP can't change its rank. From then on none does, and it must decide again. If they
  // only lack room, they may still gather once the run must go in order.
  void keep_lps_on_their_ranks(bool may_gather);
  // Events often make changes that other ranks must take over. Says whether the run can go in order for that.
  bool note_frequent_changes() { return changes_often_ = may_go_in_order(); }
  static Error unshareable_pointers();

 private:
  bool may_go_in_order() const { return mobility_.can_go_in_order() || mobility_.may_gather(); }
  bool wants_change() const {
    return sharing_.wants_to_migrate() || partitioner_.wants_to_propose() || controller_.choice() != layout_.choice;
  }
  bool is_in_order() const { return layout_.protocol == ProtocolKind::in_order; }
  unsigned all_workers() const { return simulation_.worker_ranks.workers(); }
  void consider(std::uint64_t committed, Time gvt);
  void judge(const Interval& interval);
  void take_census();
  void confine_to_ranks(bool may_gather);
  void choose(const Tally& all);
  void agree_on_layout();
  void use(const Choice& choice);
  void go_in_order();
  bool may_share_load() const;
  void share_load();
  void balance(const Tally& all);
  bool may_partition() const;
  Owners owners_for(unsigned placement, unsigned workers) const;
  void repartition();
  std::size_t survey_sends() const;
  void scramble();
  void heed_memory();
  void heed_shared_pointers();
  void heed_fence();
  void share_cores();
  void arrange_groups();

  Simulation& simulation_;
  bool is_alone_;
  Mobility mobility_;
  bool changes_often_ = false;
  bool keeps_all_workers_ = false;
  LoadMonitor monitor_;
  Census census_;
  Partitioner partitioner_;
  std::optional<Owners> first_guess_;
  Placements placements_;
  Controller controller_;
  Layout layout_;
  Lookahead lookahead_;
  double simultaneous_events_ = 0;  // as Time Warp last saw them; a window holds them even with no lookahead
  double recent_rendezvous_ = 0;    // they fade while events run in parallel
  LoadSharing sharing_;
  CoreSharing cores_;
  Grouper grouper_;
  Agreement agreement_;
  MemoryPressure memory_;
  OrderKeeper order_;
  std::optional<Scrambler> chaos_;
  double change_ns_ = 0;  // what it costs to move the LPs once
  Nanos decided_at_ = 0;
  bool has_changed_ = false;  // from running in order, or LPs their ranks, at this sync point
  bool has_moved_cores_ = false;
  double last_change_ns_ = 0;
  std::size_t planned_survey_sends_ = 0;
  unsigned unjudged_ = 0;  // intervals in a row that the controller has not seen
};

}  // namespace rubato
