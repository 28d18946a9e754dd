#pragma once

#include <rubato/settings.h>

#include "cluster/ranks.h"
#include "machine/claims.h"
#include "machine/machine.h"
#include "machine/teams.h"
#include "memory/stripes.h"

namespace rubato {

// How many workers a rank has, and on which CPUs. Ranks on the same NUMA nodes of one machine form a pool, and
// pass their CPUs between them, unless cgroups keep those apart.
class CpuBinding {
 public:
  // Fills in the settings' `threads` and `memory_limit`. All ranks call it together.
  CpuBinding(Settings& settings, const Ranks& ranks);

  // Enough for the largest share of the pool that this rank can get.
  unsigned threads() const { return threads_; }
  // Far more workers than cores only wait for each other, and each takes some memory. So the user must insist on those.
  unsigned useful_threads(const Settings& settings) const;
  // How many workers can run without taking each other's cores.
  unsigned cores() const { return cores_; }
  int node_of(unsigned worker) const { return cpus_.empty() ? -1 : cpu_of(worker).node; }
  // Of the first so many.
  Teams teams(unsigned workers) const;
  Stripes stripes_of(unsigned worker, CachePartition partition) const;

  // Pins the calling thread, if it is not on its CPU yet. Says whether it is pinned.
  bool pin(unsigned worker);

  // Whether CPUs can move in any pool of the run. Then all ranks call share_out() together.
  bool can_move() const { return can_move_; }
  // Gives this rank's workers for the next epoch.
  unsigned share_out(double load, unsigned workers, unsigned most_workers);

 private:
  double survey_neighbours(Settings& settings);
  void add_to_pool(unsigned rank, std::span<const int> mask);
  void form_pool(const Settings& settings);
  const Cpu& cpu_of(unsigned worker) const { return cpus_[(first_cpu_ + worker) % cpus_.size()]; }

  const Ranks& ranks_;
  std::optional<Machine> machine_;
  CpuClaims claims_;
  std::vector<Cpu> cpus_;  // one for each worker of the pool, or none
  unsigned threads_ = 1;
  unsigned cores_ = 1;
  std::vector<unsigned> pool_;   // of ranks, in order
  std::vector<Cpu> pools_cpus_;  // all that any of them was given
  bool are_masks_alike_ = true;
  unsigned first_cpu_ = 0;
  bool can_move_ = false;
  struct Pin {
    int cpu = -1;
    bool pinned = false;
  };
  std::vector<Pin> pins_;  // each worker touches only its own
};

// The default limit leaves a share of what there is to the rest of the process and of the machine.
std::uint64_t memory_limit_of(const Settings& settings, std::size_t processes = 1);

}  // namespace rubato
