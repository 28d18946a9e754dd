#pragma once

namespace rubato {

// GCC takes a function that only prefetches to have no effect, and drops calls to it. The empty asm prevents that.
inline void prefetch_line(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");
}

// Takes the line away from other cores' caches too. GCC would emit this only for a chosen processor, though all that
// lack it ignore it.
inline void prefetch_to_write(const void* address) {
#if defined(__x86_64__)
  asm volatile("prefetchw (%0)" : : "r"(address));
#else
  __builtin_prefetch(address, 1);
  asm volatile("");
#endif
}

}  // namespace rubato
