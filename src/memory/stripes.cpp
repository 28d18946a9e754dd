#include "memory/stripes.h"

#include <algorithm>
#include <bit>

#include "base/event.h"
#include "machine/pages.h"

namespace rubato {
namespace {

// A way must hold useful blocks and must fit in a huge page, beyond which physical placement is unknown.
std::size_t usable_way(const Cache& cache) {
  if (cache.associativity <= 1 || cache.associativity > 256) return 0;
  const std::size_t way = cache.bytes / static_cast<std::size_t>(cache.associativity);
  return std::has_single_bit(way) && way >= 16 * 1024 && way <= huge_page ? way : 0;
}

}  // namespace

Stripes plan_stripes(CachePartition ratio, std::span<const Cache> caches, unsigned worker, unsigned workers) {
  std::size_t way = 0;
  for (const Cache& cache : caches) way = usable_way(cache) > 0 ? usable_way(cache) : way;
  if (way == 0 || ratio.intensive == 0 || ratio.mild == 0) return {};

  const std::size_t sets = way / cache_line;
  const std::size_t intensive = sets * ratio.intensive / (std::size_t{ratio.intensive} + ratio.mild);
  return {way, std::clamp<std::size_t>(intensive, 1, sets - 1) * cache_line, sets * worker / workers * cache_line};
}

}  // namespace rubato
