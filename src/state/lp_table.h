#pragma once

#include <span>

#include "memory/budget.h"
#include "state/lp.h"

namespace rubato {

// The LPs of a run, side by side. Pages land on the node of the worker that first touches them.
class LpTable {
 public:
  LpTable(LpId count, MemoryBudget& budget) : count_(count) {
    if (!budget.take(bytes())) throw OutOfMemory();
    lps_ = static_cast<Lp*>(map_pages(bytes(), any_node));
    if (!lps_) throw OutOfMemory();
  }
  ~LpTable() { unmap_pages(lps_, bytes()); }
  LpTable(const LpTable&) = delete;
  LpTable& operator=(const LpTable&) = delete;

  LpId size() const { return count_; }
  std::size_t bytes() const { return std::size_t{count_} * sizeof(Lp); }
  std::span<Lp> all() const { return {lps_, count_}; }

 private:
  LpId count_;
  Lp* lps_;
};

inline void prefetch(const Lp& lp) {
  __builtin_prefetch(&lp, 1);
  __builtin_prefetch(reinterpret_cast<const std::byte*>(&lp) + cache_line, 1);
}

}  // namespace rubato
