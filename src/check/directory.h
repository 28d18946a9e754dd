#pragma once

#include "sharing/sharing.h"

namespace rubato {

// The words of shared memory that point into LPs, as in a table of all their states.
class Directory {
 public:
  // Finding them afresh reads all shared memory.
  std::span<std::byte* const> slots(const Sharing& sharing) {
    if (is_stale(sharing)) slots_ = sharing.memory().pointers_into_runs();
    era_ = sharing.era();
    return slots_;
  }
  // Only code that may allocate in LPs can add slots, but any can free them.
  bool is_stale(const Sharing& sharing) const { return era_ < (slots_.empty() ? sharing.lps_era() : sharing.era()); }

 private:
  std::uint32_t era_ = 0;
  std::vector<std::byte*> slots_;
};

}  // namespace rubato
