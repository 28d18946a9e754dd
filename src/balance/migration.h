#pragma once

#include "kernel/simulation.h"

namespace rubato {

// Hands LPs and their pending events to new owners. Only at a sync point, with every inbox empty. An LP's heap stays
// where it is, as pointers into it must hold. Gives the number of LPs that moved.
std::uint64_t move_lps(Simulation& simulation, const Owners& owners);

// An estimate of what that costs, if most LPs move.
double migration_ns(const Simulation& simulation);

}  // namespace rubato
