#pragma once

#include "kernel/construction.h"

namespace rubato {

// Has each worker run the constructors of its own LPs from `first` on, behind the fence. That has the outcome of LP
// order as long as each only makes its LP and sends. If one does anything else, all give up, and this says false. What
// they have made and delivered must then be dropped.
bool construct_in_parallel(Simulation& simulation, WorkerPool& pool, LpId first, const Delivery& delivery);

}  // namespace rubato
