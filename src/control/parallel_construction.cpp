#include "control/parallel_construction.h"

#include "control/parallel_try.h"
#include "kernel/handover.h"

namespace rubato {

bool construct_in_parallel(Simulation& simulation, WorkerPool& pool, LpId first) {
  SharedWord<bool> has_given_up{false};
  Handover handover(simulation, simulation.first_workers());
  const Owners& owners = simulation.owners;
  pool.run(simulation.first_workers(), [&](unsigned self) {
    Workspace& space = *simulation.workspaces[self];
    ParallelTry constructors(space.frame, has_given_up);
    constructors.attempt([&] {
      for (std::size_t block = 0; block < owners.table().size(); ++block) {
        const LpRange lps = owners.table()[block] == self ? owners.lps_of(block) : LpRange();
        for (LpId id = std::max(first, lps.first); id < lps.end; ++id) {
          run_constructor(simulation, space.frame, space.lps[id], id);
          constructors.end_visit([&](const Event& event) { handover.send(self, event); });
        }
      }
    });
  });
  handover.complete(pool);
  return !has_given_up.load(std::memory_order_relaxed);
}

}  // namespace rubato
