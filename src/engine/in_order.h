// The serial engine: events run in order and commit at once, so no state is saved.
#pragma once

#include "engine/director.h"

namespace rubato {

// Runs the first workspace's events before `horizon`; it must hold all LPs. Returns early at a halt, which it gives,
// at the next tick, and after `most_events`.
std::optional<Halt> run_in_order(Simulation& simulation, Time horizon, unsigned most_events = 1 << 16);

// At a meeting: runs the event that asked for it, the lowest of the run, with every LP of the rank at its disposal.
std::optional<Halt> hold_rendezvous(Simulation& simulation, const Halt& request,
                                    const std::function<void(const Event&)>& deliver);

void run_serially(Simulation& simulation, Director& director);

}  // namespace rubato
