#pragma once

#include "kernel/simulation.h"
#include "kernel/worker_pool.h"

namespace rubato {

// Takes events to their workers' calendars at a sync point, with all workers helping.
class Handover {
 public:
  Handover(Simulation& simulation, unsigned workers)
      : simulation_(simulation), lists_(workers, std::vector<BucketList>(workers)) {}

  // For each worker, in one job of the pool.
  void send(unsigned self, const Event& event) {
    Workspace& space = *simulation_.workspaces[self];
    space.owned.contains(event.receiver) ? space.calendar.push(event)
                                         : lists_[self][simulation_.owners.of(event.receiver)].push(event, space.arena);
  }

  // For the leader, after that.
  void complete(WorkerPool& pool) {
    pool.run(static_cast<unsigned>(lists_.size()), [&](unsigned self) {
      Workspace& space = *simulation_.workspaces[self];
      for (unsigned sender = 0; sender < lists_.size(); ++sender) {
        lists_[sender][self].drain(space.arena, [&](const Event& event) { space.calendar.push(event); });
      }
      space.calendar.top();  // which sorts them, or the leader would have to
    });
  }

 private:
  Simulation& simulation_;
  std::vector<std::vector<BucketList>> lists_;  // by sender, then by receiver
};

}  // namespace rubato
