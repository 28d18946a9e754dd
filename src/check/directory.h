#pragma once

#include "sharing/sharing.h"

namespace rubato {

// The words of shared memory that point into LPs, as in a table of all their states.
class Directory {
 public:
  // Finding them afresh reads all shared memory.
  std::span<std::byte* const> slots(const Sharing& sharing) {
    if (std::exchange(era_, sharing.lps_era()) != sharing.lps_era()) slots_ = sharing.memory().pointers_into_runs();
    return slots_;
  }
  bool is_stale(const Sharing& sharing) const { return era_ != sharing.lps_era(); }

 private:
  std::uint32_t era_ = 0;
  std::vector<std::byte*> slots_;
};

}  // namespace rubato
