// Makes a large graph small in a few passes over its edges, by label propagation: each vertex in turn joins the cluster
// that it is most tied to.
#pragma once

#include <rubato/topology.h>

#include "partition/graph.h"

namespace rubato {

struct Clusters {
  std::vector<Graph::Vertex> of;  // each vertex
  Graph::Vertex count = 0;
};

// Numbers the labels in use from 0.
Clusters numbered(std::vector<Graph::Vertex> labels);

struct Coarsening {
  Clusters clusters;
  Graph graph;  // whose vertices they are
};

// No vertex joins a cluster that would then be heavier than `heaviest`.
Coarsening coarsen(const Graph& graph, float heaviest);
// A Topology is only a guess, and the run waits for it. So this reads it once in order, and only samples its edges.
Coarsening coarsen(const Topology& topology, float heaviest);

}  // namespace rubato
