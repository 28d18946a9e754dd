#pragma once

#include <vector>

namespace rubato {

// Tells other runs on this machine which CPUs this one is pinned to. A claim is an advisory lock on one byte of the
// file that stands for a kernel namespace. Containers share no folder and no sockets, but nearly always their time or
// user namespace. Such a lock needs no permission, and goes when the process does.
class CpuClaims {
 public:
  CpuClaims() = default;
  ~CpuClaims() { release_all(); }
  CpuClaims(const CpuClaims&) = delete;
  CpuClaims& operator=(const CpuClaims&) = delete;

  // False only if another run holds the CPU.
  bool claim(int cpu);
  void release_all();

 private:
  std::vector<int> files_;
};

}  // namespace rubato
