#pragma once

#include <optional>
#include <string>

#include "base/event.h"
#include "guard/guard.h"

namespace rubato {

struct Simulation;

// An event after which no other may commit: it faulted, or asked to stop or to pause.
struct Halt {
  EventKey key;
  LpId lp = 0;
  std::optional<Fault> fault;
  bool only_pauses = false;
};

// Names the cause, the LP and the time, and says how to look into it.
Error describe_fault(const Halt& halt, const Simulation& simulation);
// Gives the limit and the largest LPs. No worker may be running.
std::string describe_memory(const Simulation& simulation);

}  // namespace rubato
