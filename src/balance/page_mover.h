#pragma once

#include <unordered_map>

#include "kernel/simulation.h"
#include "kernel/worker_pool.h"

namespace rubato {

// Keeps the LPs' pages on their workers' NUMA nodes. A page moves with the majority of its LPs, once they have stayed
// for long enough to be more than a trial. For the leader, at sync points. With one node it does nothing.
class PageMover {
 public:
  PageMover(Simulation& simulation, WorkerPool& pool, const CpuBinding& binding);

  // Before the LPs' records are first touched.
  void place_table();
  void note_move();
  Nanos due() const { return due_; }
  void move_if_due(unsigned workers);

 private:
  std::vector<std::pair<void*, int>> misplaced_pages(unsigned workers);

  Simulation& simulation_;
  WorkerPool& pool_;
  const CpuBinding& binding_;
  bool has_nodes_;
  Nanos due_ = INT64_MAX;
  std::unordered_map<std::uintptr_t, int> nodes_;  // of the pages that it has placed
};

}  // namespace rubato
