#pragma once

#include <algorithm>

#include "base/prefetch.h"
#include "machine/address_plan.h"
#include "memory/budget.h"
#include "state/lp.h"

namespace rubato {

// Finds a rank's LPs by their ids.
struct LpIndex {
  // A light pass over the LPs waits for memory, as the processor looks no further than the end of a page. So it asks
  // for the one that is so many places ahead.
  static constexpr LpId ahead = 12;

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
  void prefetch_ahead(LpId id, LpId end) const {
    if (end - id > ahead) prefetch(id + ahead);
  }
};

// The LPs that a rank starts with, side by side.
class LpTable {
 public:
  static constexpr std::size_t largest_record = 4 * sizeof(Lp);

  // `record_bytes` is a multiple of sizeof(Lp). One that `is_planned` lies where machine/address_plan.h says, unless an
  // earlier run has left its own there. It then also finds LPs from other ranks, whose records their mover maps.
  LpTable(LpId count, MemoryBudget& budget, LpId first = 0, std::size_t record_bytes = sizeof(Lp),
          bool is_planned = false)
      : count_(count), index_{nullptr, first, static_cast<std::uint32_t>(record_bytes)} {
    if (budget.taken() + bytes() > budget.limit()) throw OutOfMemory();
    budget.set_aside(static_cast<std::int64_t>(bytes()));
    start_ = reinterpret_cast<std::byte*>(address_plan::records_start + first * record_bytes);
    if (is_planned && map_pages_at(pages(), any_node, PageUse::run)) {
      index_ = {reinterpret_cast<std::byte*>(address_plan::records_start), 0, index_.record_bytes};
    } else if (index_.records = start_ = static_cast<std::byte*>(map_pages(bytes(), any_node)); !start_) {
      throw OutOfMemory();
    }
  }
  ~LpTable() {
    if (in_run_pages(start_)) unmap_pages(pages().start, pages().bytes);
  }
  LpTable(const LpTable&) = delete;
  LpTable& operator=(const LpTable&) = delete;

  // Call before the LP's first allocation.
  void give_nursery(Lp& lp) const { lp.body.heap.extra = index_.record_bytes - sizeof(Lp); }

  Range memory() const { return {start_, bytes()}; }
  bool is_planned() const { return reinterpret_cast<std::uintptr_t>(index_.records) == address_plan::records_start; }
  // The same, from the start of its mapping.
  Range pages() const {
    const std::size_t lead = reinterpret_cast<std::uintptr_t>(start_) % huge_page;
    return {start_ - lead, lead + bytes()};
  }
  LpIndex index() const { return index_; }
  std::size_t record_bytes() const { return index_.record_bytes; }
  Lp& operator[](LpId id) const { return index_[id]; }

 private:
  std::size_t bytes() const { return std::max<std::size_t>(count_, 1) * record_bytes(); }

  LpId count_;
  std::byte* start_ = nullptr;
  LpIndex index_;
};

}  // namespace rubato
