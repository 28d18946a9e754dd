// The little that a run has changed in the libraries and in the engine, and that must come back by value. For the
// leader's thread.
#pragma once

#include "kernel/simulation.h"

namespace rubato {

// All ranks call it together.
Bytes pack_process_state(Simulation& simulation);
// In place of the constructors, once the LPs are back.
void restore_process_state(Simulation& simulation, std::string_view bytes);

}  // namespace rubato
