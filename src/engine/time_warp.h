#pragma once

#include "engine/crew.h"
#include "engine/director.h"
#include "engine/worker.h"

namespace rubato {

// The parallel engine: workers speculate between meetings, and at each meeting their leader asks the director.
class TimeWarp {
 public:
  TimeWarp(Simulation& simulation, Seating& seating);

  // Each thread calls one of these. They return when the run is over or has failed.
  void lead(Director& director);
  void follow(unsigned self);
  // Lets the followers go. Call it whatever becomes of the leader.
  void disband() { crew_.disband(); }

  const std::vector<WorkersInUse>& workers_in_use() const { return workers_in_use_; }

 private:
  void prepare(unsigned self);
  void rearrange();
  void receive_everything();
  void write_output();
  std::optional<Halt> serve_rendezvous(const std::optional<Halt>& halt);
  void note_workers_in_use();
  std::optional<Halt> speculate(const Director& director);

  Simulation& simulation_;
  Seating& seating_;
  Exchange exchange_;
  Crew crew_;
  std::vector<std::unique_ptr<Worker>> workers_;
  Agenda agenda_;
  bool in_order_ = false;
  Nanos start_ = wall_clock();
  std::vector<WorkersInUse> workers_in_use_;
};

}  // namespace rubato
