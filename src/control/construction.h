// Running the LPs' constructors, with the outcome that one process would have in LP order.
//
// A parallel run first tries them behind the fence, and each rank only its own. If they take long, all workers help;
// see parallel_construction.h. Once one would change shared memory or reach into another rank, the rest run unfenced,
// with their blocks sorted by whether they escape. Among ranks, each then starts over and runs *every* LP's
// constructor, so that its copy of shared memory is complete. Of the others' LPs it keeps only the memory.
#pragma once

#include <functional>

#include "kernel/simulation.h"
#include "kernel/worker_pool.h"

namespace rubato {

// Where the LPs' first events go.
struct Delivery {
  std::function<void(const Event&)> deliver;
  std::function<void()> take_back{};  // all that has been delivered; a serial run never does
};

// Says whether the model has asked to stop. Throws Error for a fault.
bool construct_lps(Simulation& simulation, const Delivery& delivery, WorkerPool* helpers);

// Inside an attempt, with the frame active. Its sends and side effects are left there.
void run_constructor(const Simulation& simulation, Frame& frame, Lp& lp, LpId id);

}  // namespace rubato
