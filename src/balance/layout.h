#pragma once

#include "placement/controller.h"
#include "placement/owners.h"
#include "placement/worker_ranks.h"

namespace rubato {

// What the balancer wants for the next epoch.
struct Layout {
  Owners owners;
  WorkerRanks worker_ranks;
  Choice choice;
  // Code that runs in order may change shared memory in ways that other ranks can't take over. So where one worker of
  // several ranks is chosen for speed, it runs windows, behind the fence. Otherwise this is the choice's.
  ProtocolKind protocol = choice.protocol;
  bool frees_memory = false;  // on this rank
  bool is_for_fence = false;  // it runs in order only because of that
};

}  // namespace rubato
