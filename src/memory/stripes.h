#pragma once

#include <rubato/settings.h>

#include <span>

#include "machine/machine.h"

namespace rubato {

// How an arena lays out its pages so that intensive and mild data fall on different cache sets. Sets repeat every
// cache way, so each way-sized block holds one stripe of each kind.
struct Stripes {
  std::size_t way = 0;        // 0: no partition
  std::size_t intensive = 0;  // bytes of each way
  std::size_t offset = 0;     // where in the way this worker's intensive stripe starts
};

// Splits the outermost cache whose figures are believable; with none, there is no partition. Each worker starts at
// its own offset, so that workers which share the cache do not crowd the same sets.
Stripes plan_stripes(CachePartition ratio, std::span<const Cache> caches, unsigned worker, unsigned workers);

}  // namespace rubato
