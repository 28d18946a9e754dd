#pragma once

#include <algorithm>

#include "base/prefetch.h"
#include "machine/address_plan.h"
#include "memory/budget.h"
#include "state/lp.h"

namespace rubato {

// Finds a rank's own LPs by their ids.
struct LpIndex {
  std::byte* records;
  LpId first;
  std::uint32_t record_bytes;

  Lp& operator[](LpId id) const { return *reinterpret_cast<Lp*>(records + std::size_t{id - first} * record_bytes); }

  void prefetch(LpId id) const {
    const auto* record = reinterpret_cast<const std::byte*>(&(*this)[id]);
    std::size_t at = 0;
    do {
      prefetch_line(record + at);
      prefetch_line(record + at + cache_line);
    } while ((at += sizeof(Lp)) < record_bytes);
  }
};

// The LPs of a rank, side by side.
class LpTable {
 public:
  static constexpr std::size_t largest_record = 4 * sizeof(Lp);

  // `record_bytes` is a multiple of sizeof(Lp). One that `is_planned` lies where machine/address_plan.h says.
  LpTable(LpId count, MemoryBudget& budget, LpId first = 0, std::size_t record_bytes = sizeof(Lp),
          bool is_planned = false)
      : count_(count), index_{nullptr, first, static_cast<std::uint32_t>(record_bytes)} {
    if (!budget.take(bytes())) throw OutOfMemory();
    index_.records = is_planned ? reinterpret_cast<std::byte*>(address_plan::records_start + first * record_bytes)
                                : static_cast<std::byte*>(map_pages(bytes(), any_node));
    if (!index_.records || (is_planned && !map_pages_at(pages(), any_node, PageUse::run))) throw OutOfMemory();
  }
  ~LpTable() {
    if (in_run_pages(index_.records)) unmap_pages(pages().start, pages().bytes);
  }
  LpTable(const LpTable&) = delete;
  LpTable& operator=(const LpTable&) = delete;

  // Call before the LP's first allocation.
  void give_nursery(Lp& lp) const { lp.body.heap.extra = index_.record_bytes - sizeof(Lp); }

  Range memory() const { return {index_.records, bytes()}; }
  // The same, from the start of its mapping.
  Range pages() const {
    const std::size_t lead = reinterpret_cast<std::uintptr_t>(index_.records) % huge_page;
    return {index_.records - lead, lead + bytes()};
  }
  LpIndex index() const { return index_; }
  std::size_t record_bytes() const { return index_.record_bytes; }
  Lp& operator[](LpId id) const { return index_[id]; }

  template <class Visit>
  void for_each(Visit visit) const {
    for (LpId at = 0; at < count_; ++at) visit(index_[index_.first + at]);
  }

 private:
  std::size_t bytes() const { return std::max<std::size_t>(count_, 1) * record_bytes(); }

  LpId count_;
  LpIndex index_;
};

}  // namespace rubato
