#pragma once

#include <unordered_map>

#include "base/range.h"
#include "machine/pages.h"
#include "memory/budget.h"

namespace rubato {

// Room for memory that has come from other ranks, at the addresses that it had there. No other use is ever made of
// those here; see machine/address_plan.h. Pages are mapped a huge one at a time, for as long as they hold anything.
class GuestPages {
 public:
  explicit GuestPages(MemoryBudget& budget) : budget_(budget) {}
  ~GuestPages();
  GuestPages(const GuestPages&) = delete;
  GuestPages& operator=(const GuestPages&) = delete;

  // These two leave alone what lies in the rank's own pages. The first says whether the block is a guest, and throws
  // OutOfMemory.
  bool admit(Range block);
  void dismiss(Range block);
  bool holds(const void* address) const;

  // Unmaps those that hold nothing any more.
  void trim();

 private:
  MemoryBudget& budget_;
  std::unordered_map<std::byte*, std::size_t> blocks_;  // by page
};

// Calls visit(page) for each huge page that has part of the block.
template <class Visit>
void for_each_page_of(Range block, Visit visit) {
  for (std::byte* page = block.start - reinterpret_cast<std::uintptr_t>(block.start) % huge_page; page < block.end();
       page += huge_page)
    visit(page);
}

}  // namespace rubato
