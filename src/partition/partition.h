// Cuts a graph into parts of equal load, with little weight between them.
#pragma once

#include <rubato/topology.h>

#include "partition/graph.h"
#include "placement/owners.h"

namespace rubato {

// Gives each vertex's part. The cut is made by halving, so parts with near numbers are near in the graph, as workers
// with near numbers are in the machine. No model code may run meanwhile: METIS uses rand() and signals.
std::vector<Owners::Worker> partition(const Graph& graph, unsigned parts);
// The same, with all loads and weights equal.
std::vector<Owners::Worker> partition(const Topology& topology, unsigned parts);

}  // namespace rubato
