#include "machine/address_plan.h"

#include <cerrno>
#include <mutex>

#include "machine/mappings.h"
#include "machine/spin_lock.h"

namespace rubato::address_plan {
namespace {

// Write marks are trusted within one such stretch; see memory/cards.h.
constexpr std::uintptr_t marked_stretch = 256 * gigabyte;

struct Region {
  std::uintptr_t start;
  std::uintptr_t end;
  std::uintptr_t first_free = start;  // nothing below it is
};

struct alignas(largest_base_page) Plan : SpinLock {
  Region set_up{set_up_start, records_start};
  Region slice{slices_start, slices_end};
  bool is_setting_up = true;
};
RUBATO_OPEN_DATA constinit Plan plan;

bool is_free(std::uintptr_t span) { return use_of(reinterpret_cast<const void*>(span)) == PageUse::other; }

}  // namespace

bool fits_the_kernel() {
  void* last = reinterpret_cast<void*>(slices_end - huge_page);
  void* given = mmap(last, huge_page, PROT_NONE, engines_mapping | MAP_FIXED_NOREPLACE, -1, 0);
  if (given == MAP_FAILED) return errno != ENOMEM;
  munmap(given, huge_page);
  return true;
}

std::byte* begin_run(unsigned rank, unsigned ranks) {
  const std::uintptr_t share = (slices_end - slices_start) / ranks;
  const std::uintptr_t bytes = share - share % (share >= marked_stretch ? marked_stretch : huge_page);
  plan.slice = {slices_start + rank * bytes, slices_start + (rank + 1) * bytes};
  plan.is_setting_up = false;
  return reinterpret_cast<std::byte*>(plan.slice.start);
}

std::byte* claim(std::size_t bytes, PageUse use) {
  const std::lock_guard lock(plan);
  Region& region = use == PageUse::shared_heap && plan.is_setting_up ? plan.set_up : plan.slice;
  while (region.first_free < region.end && !is_free(region.first_free)) region.first_free += huge_page;
  std::uintptr_t start = region.first_free;
  for (std::uintptr_t span = start; span < start + bytes; span += huge_page) {
    if (span >= region.end) return nullptr;
    if (!is_free(span)) start = span + huge_page;
  }
  reserve_pages({reinterpret_cast<std::byte*>(start), bytes});
  return reinterpret_cast<std::byte*>(start);
}

void note_free(const void* pages) {
  const std::lock_guard lock(plan);
  for (Region* region : {&plan.set_up, &plan.slice}) {
    if (is_between(pages, region->start, region->first_free))
      region->first_free = reinterpret_cast<std::uintptr_t>(pages);
  }
}

}  // namespace rubato::address_plan
