#include "machine/machine.h"

#include <dlfcn.h>
#include <hwloc.h>
#include <sys/single_threaded.h>

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <thread>

#include "base/simulated_core.h"
#include "machine/limits.h"

namespace rubato {
namespace {

using Bitmap = std::unique_ptr<hwloc_bitmap_s, decltype(&hwloc_bitmap_free)>;
Bitmap new_bitmap() { return {hwloc_bitmap_alloc(), hwloc_bitmap_free}; }

// The plugins find GPUs and PCI devices, and loading them takes longer than many a run. Only the environment can turn
// them off, and that is safe to change only while there is one thread.
// NOLINTBEGIN(concurrency-mt-unsafe)
hwloc_topology* new_topology() {
  const bool skips_plugins = __libc_single_threaded && !std::getenv("HWLOC_PLUGINS_PATH");
  if (skips_plugins) setenv("HWLOC_PLUGINS_PATH", "", 0);
  hwloc_topology* topology = nullptr;
  if (hwloc_topology_init(&topology) != 0) topology = nullptr;
  if (skips_plugins) unsetenv("HWLOC_PLUGINS_PATH");
  return topology;
}

// With these variables, OpenMP binds the main thread to one of its places as it is loaded. All the places together are
// what the program was given.
std::vector<int> cpus_of_openmp() {
  std::vector<int> cpus;
  if (!std::getenv("OMP_PROC_BIND") && !std::getenv("OMP_PLACES") && !std::getenv("GOMP_CPU_AFFINITY")) return cpus;
  const auto count_places = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "omp_get_num_places"));
  const auto count_cpus = reinterpret_cast<int (*)(int)>(dlsym(RTLD_DEFAULT, "omp_get_place_num_procs"));
  const auto list_cpus = reinterpret_cast<void (*)(int, int*)>(dlsym(RTLD_DEFAULT, "omp_get_place_proc_ids"));
  for (int place = 0; count_places && count_cpus && list_cpus && place < count_places(); ++place) {
    cpus.resize(cpus.size() + count_cpus(place));
    list_cpus(place, cpus.data() + cpus.size() - count_cpus(place));
  }
  return cpus;
}
// NOLINTEND(concurrency-mt-unsafe)

}  // namespace

Machine::Machine() : topology_(this_thread.core ? nullptr : new_topology()) {
  for (unsigned core = 0; this_thread.core && core < this_thread.core->cores(); ++core)
    cpus_.push_back({static_cast<int>(core), this_thread.core->node_of(core)});
  if (topology_) {
    // The x86 component adds nothing to what Linux reports, and visits CPUs outside our mask to find it.
    hwloc_topology_set_components(topology_, HWLOC_TOPOLOGY_COMPONENTS_FLAG_BLACKLIST, "x86");
    if (hwloc_topology_load(topology_) == 0) {
      survey();
    } else {
      hwloc_topology_destroy(topology_);
      topology_ = nullptr;
    }
  }
  if (cpus_.empty()) {
    const int count = std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
    for (int id = 0; id < count; ++id) cpus_.push_back({.id = id});
  }
  if (permitted_.empty()) permitted_ = cpus_;
}

Machine::~Machine() {
  if (topology_) hwloc_topology_destroy(topology_);
}

void Machine::survey() {
  const Bitmap allowed = new_bitmap();
  if (hwloc_get_cpubind(topology_, allowed.get(), HWLOC_CPUBIND_THREAD) != 0) hwloc_bitmap_fill(allowed.get());
  for (const int cpu : cpus_of_openmp()) {
    is_narrowed_ |= !hwloc_bitmap_isset(allowed.get(), cpu);
    hwloc_bitmap_set(allowed.get(), cpu);
  }

  hwloc_obj_t previous_core = nullptr;
  for (hwloc_obj_t pu = nullptr; (pu = hwloc_get_next_obj_by_type(topology_, HWLOC_OBJ_PU, pu));) {
    Cpu cpu =
        permitted_.emplace_back(Cpu{static_cast<int>(pu->os_index), std::max(0, hwloc_bitmap_first(pu->nodeset))});
    if (!hwloc_bitmap_isset(allowed.get(), pu->os_index)) continue;
    for (hwloc_obj_t above = pu; above && cpus_.empty(); above = above->parent) {
      if (hwloc_obj_type_is_dcache(above->type))
        caches_.push_back({above->attr->cache.size, above->attr->cache.associativity});
    }
    hwloc_obj_t core = hwloc_get_ancestor_obj_by_type(topology_, HWLOC_OBJ_CORE, pu);
    cpu.sibling = core && core == previous_core ? cpus_.back().sibling + 1 : 0;
    cpus_.push_back(cpu);
    previous_core = core;
  }
}

unsigned Machine::usable_cores() const {
  const auto allowed = static_cast<unsigned>(cpus_.size());
  return this_thread.core ? allowed : std::min(allowed, cgroup_limits().cores.value_or(allowed));
}

bool Machine::bind_this_thread(std::span<const Cpu> cpus) const {
  // On a synthetic topology hwloc reports success and does nothing.
  if (!topology_ || !hwloc_topology_is_thissystem(topology_)) return false;
  const Bitmap only = new_bitmap();
  for (const Cpu& cpu : cpus) hwloc_bitmap_set(only.get(), static_cast<unsigned>(cpu.id));
  return hwloc_set_cpubind(topology_, only.get(), HWLOC_CPUBIND_THREAD) == 0;
}

}  // namespace rubato
