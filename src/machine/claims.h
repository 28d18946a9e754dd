#pragma once

#include <vector>

namespace rubato {

// Tells other runs on this machine which CPUs this one is pinned to. A claim is a name in Linux's abstract socket
// namespace: it needs no file or permission, nothing listens on it, and it goes when the process does.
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
  std::vector<int> sockets_;
};

}  // namespace rubato
