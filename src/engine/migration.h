#pragma once

#include "engine/simulation.h"

namespace rubato {

// Hands LPs and their pending events to new owners. Only at a meeting, with every inbox empty. An LP's heap stays
// where it is, as pointers into it must hold. Gives the number of LPs that moved.
std::uint64_t move_lps(Simulation& simulation, const Owners& owners);

}  // namespace rubato
