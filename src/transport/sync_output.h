#pragma once

#include "kernel/simulation.h"
#include "kernel/worker_pool.h"

namespace rubato {

// Has the first rank write the output that all ranks' workers have handed in. All ranks call it together.
void write_output(Simulation& simulation);
// The same, after an epoch on so many workers, which help if there is much.
void write_output(Simulation& simulation, WorkerPool& pool, unsigned workers);

}  // namespace rubato
