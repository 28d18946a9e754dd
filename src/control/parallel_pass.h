#pragma once

#include <functional>

#include "kernel/simulation.h"
#include "kernel/worker_pool.h"

namespace rubato {

// Code that a pass runs for each LP. It may add to the results.
using LpVisit = std::function<void(detail::Model&, Context&, Results&)>;

// Whether the workers would get through this rank's `lps` much sooner than all that are `left` would go in order.
bool is_worth_sharing(const Simulation& simulation, unsigned workers, LpRange lps, double ns_each, LpId left);

// Has each worker try a run of this rank's `lps`; see parallel_try.h. Each LP is copied first, as even a const member
// function can change it. All ranks call it together. If any worker gives up, this says false, and nothing has changed.
bool visit_in_parallel(Simulation& simulation, WorkerPool& pool, unsigned workers, LpRange lps, const LpVisit& visit,
                       Results& results);

// The same on the leader alone, for a look that must leave no trace: whatever it changes in the LPs is put back.
bool peek_at_lps(Simulation& simulation, LpRange lps, const LpVisit& visit, Results& results);

}  // namespace rubato
