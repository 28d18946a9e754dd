#pragma once

#include "engine/director.h"

namespace rubato {

// The serial engine for --check. Throws Error for the first event that would break a parallel run.
void run_checking(Simulation& simulation, Director& director);

}  // namespace rubato
