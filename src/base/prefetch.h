#pragma once

namespace rubato {

// GCC takes a function that only prefetches to have no effect, and drops calls to it. The empty asm prevents that.
inline void prefetch_line(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");
}

}  // namespace rubato
