// balance/ measures a run as it goes, and decides how many workers it uses and which LPs each has. Start here. Each
// reason for a change has a file of its own, and the decisions themselves are the pure functions of placement/.
//
//   the balancer finds                so it                                               see
//   uneven work                       has events timed, and moves LPs if that repays      load_sharing.h
//   even work, or no move that helps  tries other numbers of workers                      placement/folding.h
//   other ranks on its machine        shares the cores out by load                        core_sharing.h
//   that groups have had their time   forms them again                                    grouper.h
//   memory short                      goes on with one worker, which saves no state       memory_pressure.h
//   LPs that share pointers           goes on in order for good                           execution/pointer_scan.h
#pragma once

#include <map>
#include <optional>

#include "balance/core_sharing.h"
#include "balance/grouper.h"
#include "balance/load_sharing.h"
#include "balance/memory_pressure.h"
#include "balance/round_figures.h"
#include "placement/folding.h"

namespace rubato {

// It watches GVT rounds while the workers go on, and asks for a sync point only to change something.
class Balancer {
 public:
  // What it wants for the next epoch.
  struct Layout {
    Owners owners;
    unsigned workers;
    bool in_order;  // one worker, and no speculation
    bool frees_memory = false;
  };

  Balancer(Simulation& simulation, CpuBinding& binding);

  LoadMonitor& monitor() { return monitor_; }
  // Called by the worker that concludes a round: on its rank's part, which this may change, and then on the whole.
  void review(Round& round);
  void note_gvt(const EventKey& gvt) { memory_.note_gvt(gvt); }

  // For the leader, at a sync point; and then, when the LPs have moved.
  const Layout& decide();
  void resume();

 private:
  bool wants_change() const { return sharing_.wants_to_migrate() || folding_.workers() != layout_.workers; }
  void consider(std::uint64_t committed, Time gvt);
  void judge(const Interval& interval);
  void use(unsigned workers);
  void balance();
  void scramble();
  void heed_memory();
  void heed_shared_pointers();
  void share_cores();
  void arrange_groups();

  Simulation& simulation_;
  bool is_alone_;  // among ranks, a worker is never free of stragglers, and the rate is not this rank's doing
  Layout layout_;
  LoadMonitor monitor_;
  LoadSharing sharing_;
  Folding folding_;
  CoreSharing cores_;
  Grouper grouper_;
  MemoryPressure memory_;
  std::optional<Random> chaos_;
  std::map<unsigned, Owners> earlier_owners_;  // by the number of workers
  bool is_refined_ = false;
  double change_ns_ = 0;  // what it costs to move the LPs once
  Nanos judged_at_ = wall_clock();
  unsigned unjudged_ = 0;  // intervals in a row that Folding has not seen
};

}  // namespace rubato
