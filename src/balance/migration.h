#pragma once

#include "kernel/simulation.h"
#include "kernel/worker_pool.h"

namespace rubato {

// Hands LPs and their pending events to new owners on the same ranks. Only at a sync point, with every inbox empty. An
// LP's heap keeps its addresses, as pointers into it must hold. Gives the number of LPs that moved.
std::uint64_t move_lps(Simulation& simulation, const Owners& all_owners, WorkerPool& pool);

// An estimate of what that costs, if most LPs move and so many workers share the work.
double migration_ns(const Simulation& simulation, unsigned workers = 1);

}  // namespace rubato
