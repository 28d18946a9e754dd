#pragma once

#include "control/construction.h"

namespace rubato {

// Has each worker try the constructors of its own LPs from `first` on; see parallel_try.h. If they give up, this says
// false, and what they have made and sent must be dropped.
bool construct_in_parallel(Simulation& simulation, WorkerPool& pool, LpId first);

}  // namespace rubato
