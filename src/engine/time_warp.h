#pragma once

#include "engine/crew.h"
#include "engine/director.h"
#include "engine/worker.h"

namespace rubato {

// The parallel engine: workers speculate between meetings, and at each meeting their leader asks the director.
class TimeWarp {
 public:
  TimeWarp(Simulation& simulation, bool crowded);

  // Each thread calls one of these. They return when the run is over or has failed.
  void lead(Director& director);
  void follow(unsigned self);
  // Lets the followers go. Call it whatever becomes of the leader.
  void disband() { crew_.disband(); }

 private:
  void prepare(unsigned self);
  std::optional<Halt> speculate(const Director& director);

  Simulation& simulation_;
  Exchange exchange_;
  Crew crew_;
  std::vector<std::unique_ptr<Worker>> workers_;
  Agenda agenda_;
};

}  // namespace rubato
