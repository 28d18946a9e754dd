// machine/ asks the system what this process may use: CPUs, caches, memory and threads. It wraps hwloc and libnuma.
// Start here.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

struct hwloc_topology;

namespace rubato {

// A hardware thread that this process may use.
struct Cpu {
  int id = 0;       // the operating system's number
  int node = 0;     // its NUMA node
  int sibling = 0;  // 0 for the first allowed thread of its core, 1 for the second...
};

// As hwloc reports it, which on a virtual machine may be nonsense.
struct Cache {
  std::size_t bytes = 0;
  int associativity = 0;
};

// The machine inside the process's affinity mask. If hwloc fails, it is a plain row of CPUs that can't be pinned.
class Machine {
 public:
  Machine();
  ~Machine();
  Machine(const Machine&) = delete;
  Machine& operator=(const Machine&) = delete;

  // Never empty. Neighbours in the machine are neighbours here.
  const std::vector<Cpu>& cpus() const { return cpus_; }
  // Those that its cpuset has, whatever the mask.
  const std::vector<Cpu>& permitted_cpus() const { return permitted_; }
  // The data caches of the first CPU, nearest first.
  const std::vector<Cache>& caches() const { return caches_; }
  // The cores that affinity and the cgroup's quota allow.
  unsigned usable_cores() const;

  // To those, of the permitted ones.
  bool bind_this_thread(std::span<const Cpu> cpus) const;
  // OpenMP has bound the thread that made this to fewer CPUs than cpus(), and its new threads inherit that.
  bool is_narrowed() const { return is_narrowed_; }

 private:
  void survey();

  hwloc_topology* topology_ = nullptr;
  std::vector<Cpu> cpus_;
  std::vector<Cpu> permitted_;
  std::vector<Cache> caches_;
  bool is_narrowed_ = false;
};

}  // namespace rubato
