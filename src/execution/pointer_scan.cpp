#include "execution/pointer_scan.h"

#include <algorithm>

namespace rubato {

void PointerScan::add(const Lp& lp) {
  const auto own = [&](const void* start, const void* end) {
    memory_.push_back({reinterpret_cast<std::uintptr_t>(start), reinterpret_cast<std::uintptr_t>(end), &lp});
  };
  lps_.push_back(&lp);
  own(lp.body.heap.nursery(), lp.body.heap.nursery() + lp.body.heap.nursery_bytes());
  for (Extent* extent = lp.extents.first(); extent; extent = extent->next) {
    if (extent->died == Extent::immortal) own(extent->data(), extent->end());
  }
}

bool PointerScan::finds_any() {
  std::ranges::sort(memory_, {}, &Owned::start);
  bool found = false;
  for (const Lp* lp : lps_) {
    const auto scan = [&](const std::byte* start, std::size_t bytes) {
      found = found || points_elsewhere(*lp, start, bytes);
    };
    scan(lp->body.heap.nursery(), lp->body.heap.used);
    LpHeap::for_each_range(lp->body.heap, lp->extents, scan);
  }
  lps_.clear();
  memory_.clear();
  return found;
}

bool PointerScan::points_elsewhere(const Lp& lp, const std::byte* start, std::size_t bytes) const {
  using Word [[gnu::may_alias]] = std::uintptr_t;
  const std::uintptr_t low = memory_.front().start;
  const std::uintptr_t span = memory_.back().end - low;
  for (std::size_t at = 0; at < bytes / sizeof(Word); ++at) {
    const Word word = reinterpret_cast<const Word*>(start)[at];
    if (word - low >= span) [[likely]]
      continue;
    const Owned& owned = *std::ranges::upper_bound(memory_, word, {}, &Owned::end);
    if (word >= owned.start && owned.owner != &lp) return true;
  }
  return false;
}

}  // namespace rubato
