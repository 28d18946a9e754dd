#pragma once

#include <algorithm>
#include <span>

#include "base/prefetch.h"
#include "memory/budget.h"
#include "state/lp.h"

namespace rubato {

// Finds a rank's own LPs by their ids.
struct LpIndex {
  Lp* own;
  LpId first;

  Lp& operator[](LpId id) const { return own[id - first]; }
};

// The LPs of a rank, side by side. Pages land on the node of the worker that first touches them.
class LpTable {
 public:
  LpTable(LpId count, MemoryBudget& budget, LpId first = 0) : count_(count), first_(first) {
    if (!budget.take(bytes())) throw OutOfMemory();
    lps_ = static_cast<Lp*>(map_pages(bytes(), any_node));
    if (!lps_) throw OutOfMemory();
  }
  ~LpTable() { unmap_pages(lps_, bytes()); }
  LpTable(const LpTable&) = delete;
  LpTable& operator=(const LpTable&) = delete;

  std::span<Lp> all() const { return {lps_, count_}; }
  LpIndex index() const { return {lps_, first_}; }
  Lp& operator[](LpId id) const { return index()[id]; }

 private:
  std::size_t bytes() const { return std::max<std::size_t>(count_, 1) * sizeof(Lp); }

  LpId count_;
  LpId first_;
  Lp* lps_;
};

inline void prefetch(const Lp& lp) {
  prefetch_line(&lp);
  prefetch_line(reinterpret_cast<const std::byte*>(&lp) + cache_line);
}

}  // namespace rubato
