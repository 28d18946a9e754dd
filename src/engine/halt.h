#pragma once

#include <optional>
#include <string>

#include "base/event.h"
#include "guard/guard.h"

namespace rubato {

struct Simulation;

// How an event ends a stretch of the run, if it does.
enum class Wish : std::uint8_t { none, pause, stop, rendezvous };

// An event after which no other may commit before a meeting: it faulted, or has a wish.
struct Halt {
  EventKey key;
  LpId lp = 0;
  std::optional<Fault> fault;
  Wish wish = Wish::stop;

  // No event from here on may run. One that waits for a rendez-vous has yet to run itself.
  EventKey ceiling() const { return wish == Wish::rendezvous ? key : key.successor(); }
};

// Names the cause, the LP and the time, and says how to look into it.
Error describe_fault(const Halt& halt, const Simulation& simulation);
// Gives the limit and the largest LPs. No worker may be running.
std::string describe_memory(const Simulation& simulation);

}  // namespace rubato
