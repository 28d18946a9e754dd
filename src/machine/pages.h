// Zeroed memory straight from the kernel, in aligned spans that any address can be tested against.
#pragma once

#include <cstddef>
#include <vector>

#include "base/range.h"

namespace rubato {

inline constexpr std::size_t small_page = 4096;
// What must not share a page with anything else is aligned to this. An ARM kernel may be built for pages of 64 KiB.
#if defined(__x86_64__)
inline constexpr std::size_t largest_base_page = small_page;
#else
inline constexpr std::size_t largest_base_page = 65536;
#endif
inline constexpr std::size_t huge_page = std::size_t{2} << 20;
inline constexpr int any_node = -1;

// What a span holds. The fence leaves the first two open.
enum class PageUse {
  run,          // LPs, events and their copies
  engine_heap,  // see memory/process_heap.h for these two
  shared_heap,
  bequeathed,  // blocks that an LP allocated, and that now belong to the program; they are never freed
  reserved,    // by address_plan.h, and not mapped
  other,       // not mapped here
};

enum class PageSize { huge, small };

// Aligned to `huge_page`, in pages of that size where the kernel grants them, and on `node` unless the user has set a
// memory policy. Null if the kernel refuses.
void* map_pages(std::size_t bytes, int node, PageUse use = PageUse::run, PageSize size = PageSize::huge);
// The same, at an address of address_plan.h. Says whether the kernel agreed.
bool map_pages_at(Range pages, int node, PageUse use, PageSize size = PageSize::huge);
void reserve_pages(Range pages);
void unmap_pages(void* pages, std::size_t bytes);
// Has the kernel provide fresh pages now.
void fault_in(Range pages);
// Has it take back the whole pages within `bytes`, until they are touched again.
void vacate_pages(Range bytes);
// For one huge page that map_pages() gave: before it is touched, and after. Its addresses stay, and if the system
// refuses, so does the page.
void place_page(void* page, int node);
void move_page(void* page, int node);
// They stay mapped for good.
void bequeath_pages(void* pages, std::size_t bytes);

PageUse use_of(const void* address);
// Of any run of this process.
inline bool in_run_pages(const void* address) { return use_of(address) == PageUse::run; }
// They all lie within it, and it is far quicker to test against.
Range hull_of_run_pages();
// For a variable that the engine changes while the program's data may be read-only. Its type must fill whole pages.
#define RUBATO_OPEN_DATA [[gnu::section("rubato_open_data")]]
Range open_data();
// Those of the shared heap, and the bequeathed ones.
std::vector<Range> shared_pages();

}  // namespace rubato
