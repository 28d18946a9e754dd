#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "guard/guard.h"

namespace rubato {
extern "C" {

decltype(qsort) __real_qsort;

// The C library sorts with scratch memory of its own, so the fence would stop it. This merge is stable, as that is.
void __wrap_qsort(void* items, std::size_t count, std::size_t size, int (*compare)(const void*, const void*)) {
  if (current_zone() != Zone::model) return __real_qsort(items, count, size, compare);
  if (count < 2) return;
  auto* const first = static_cast<std::byte*>(items);
  std::vector<const std::byte*> order(count);
  for (std::size_t index = 0; index < count; ++index) order[index] = first + index * size;
  std::stable_sort(order.begin(), order.end(), [&](const void* a, const void* b) { return compare(b, a) > 0; });
  std::vector<std::byte> sorted(count * size);
  for (std::size_t index = 0; index < count; ++index) std::memcpy(&sorted[index * size], order[index], size);
  std::memcpy(items, sorted.data(), sorted.size());
}

}  // extern "C"
}  // namespace rubato
