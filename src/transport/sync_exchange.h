#pragma once

#include "kernel/simulation.h"
#include "transport/message_exchange.h"

namespace rubato {

// Delivers the events that are sent at a sync point, where the leader runs model code for any of the rank's LPs.
class SyncExchange {
 public:
  explicit SyncExchange(Simulation& simulation) : simulation_(simulation), messages_(simulation.ranks) {}

  // Takes the payload too.
  void deliver(const Event& event);
  // Drops all that has been delivered, and all else that is pending.
  void take_back();
  // Passes on what is for other ranks, and takes what is for this one. All ranks call it together, with no other
  // message on its way.
  void complete();

 private:
  Simulation& simulation_;
  MessageExchange messages_;
};

}  // namespace rubato
