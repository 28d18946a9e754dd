#include "machine/pages.h"

#include <numa.h>
#include <numaif.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <cstdlib>

#include "base/atomic_bounds.h"
#include "base/simulated_core.h"
#include "base/sizes.h"
#include "machine/address_plan.h"
#include "machine/fence_gate.h"
#include "machine/mappings.h"
#include "machine/restart.h"

extern "C" std::byte __start_rubato_open_data[], __stop_rubato_open_data[];

namespace rubato {
namespace {

// A byte for each huge page of a 48-bit address space, in leaves that are mapped as they are needed.
// Relaxed is enough: whoever holds an address got it, with ordering, from the thread that mapped it.
constexpr std::size_t leaf_spans = 1 << 16;
constexpr std::size_t leaves = (std::size_t{1} << 48) / huge_page / leaf_spans;
// Of the spans that have ever had some use.
struct Bounds {
  void widen(std::size_t new_first, std::size_t new_end) { lower_to(first, new_first), raise_to(end, new_end); }

  std::atomic<std::size_t> first{leaves * leaf_spans};
  std::atomic<std::size_t> end{0};
};
struct Leaf {
  std::array<std::atomic<std::uint8_t>, leaf_spans> entries;  // 0, or one more than the use
  Bounds shared;                                              // shared pages may lie terabytes apart
};
struct alignas(largest_base_page) Uses {
  std::array<std::atomic<Leaf*>, leaves> leaf{};
  Bounds shared;
  Bounds run;
};
RUBATO_OPEN_DATA constinit Uses uses;

Leaf& leaf_for(std::size_t span) {
  std::atomic<Leaf*>& slot = uses.leaf[span / leaf_spans];
  Leaf* leaf = slot.load(std::memory_order_acquire);
  if (leaf) return *leaf;
  auto* fresh = static_cast<Leaf*>(mmap(nullptr, sizeof(Leaf), PROT_READ | PROT_WRITE, engines_mapping, -1, 0));
  if (fresh == MAP_FAILED) std::abort();
  new (&fresh->shared) Bounds;
  if (slot.compare_exchange_strong(leaf, fresh)) return *fresh;
  munmap(fresh, sizeof(Leaf));
  return *leaf;
}

void record(const void* pages, std::size_t bytes, PageUse use) {
  const std::size_t first = reinterpret_cast<std::uintptr_t>(pages) / huge_page;
  const std::size_t end = first + round_up(bytes, huge_page) / huge_page;
  const bool is_shared = use == PageUse::shared_heap || use == PageUse::bequeathed;
  for (std::size_t span = first; span < end; ++span) {
    Leaf& leaf = leaf_for(span);
    leaf.entries[span % leaf_spans].store(use == PageUse::other ? 0 : static_cast<int>(use) + 1,
                                          std::memory_order_relaxed);
    if (is_shared) leaf.shared.widen(span, span + 1);
  }
  if (is_shared) uses.shared.widen(first, end);
  if (use == PageUse::run) uses.run.widen(first, end);
}

// A preference, so a full node spills over. If the call is refused, first touch gives much the same.
void prefer_node(void* pages, std::size_t bytes, int node, unsigned flags = 0) {
  if (this_thread.core) return this_thread.core->place(pages, bytes, node);
  if (node == any_node || numa_available() < 0 || numa_max_node() == 0) return;
  int policy = MPOL_DEFAULT;
  if (get_mempolicy(&policy, nullptr, 0, nullptr, 0) != 0 || policy != MPOL_DEFAULT) return;
  bitmask* nodes = numa_bitmask_setbit(numa_allocate_nodemask(), static_cast<unsigned>(node));
  mbind(pages, bytes, MPOL_PREFERRED, nodes->maskp, nodes->size + 1, flags);
  numa_bitmask_free(nodes);
}

// Whole spans are kept, so that nothing else in the process can come to share one.
void prepare(std::byte* pages, std::size_t bytes, int node, PageUse use, PageSize size) {
  const std::size_t kept = round_up(bytes, huge_page);
  const std::size_t whole = size == PageSize::huge ? bytes / huge_page * huge_page : 0;
  madvise(pages, whole, MADV_HUGEPAGE);
  if (whole < kept) madvise(pages + whole, kept - whole, MADV_NOHUGEPAGE);
  // The process's heaps map under a lock, which a simulated core would need for its own notes.
  if (use == PageUse::run) {
    prefer_node(pages, kept, node);
    if (this_thread.core) this_thread.core->populate(pages, bytes);
  }
  if (use <= PageUse::engine_heap && open_key() >= 0) pkey_mprotect(pages, kept, PROT_READ | PROT_WRITE, open_key());
  record(pages, kept, use);
}

void free_addresses(void* pages, std::size_t bytes) {
  record(pages, bytes, PageUse::other);
  address_plan::note_free(pages);
}

}  // namespace

void* map_pages(std::size_t bytes, int node, PageUse use, PageSize size) {
  const FenceGap gap;
  if (has_fixed_addresses() && use != PageUse::engine_heap) {
    std::byte* pages = address_plan::claim(bytes, use);
    if (!pages || map_pages_at({pages, bytes}, node, use, size)) return pages;
    return free_addresses(pages, bytes), nullptr;
  }
  const std::size_t kept = round_up(bytes, huge_page);
  void* raw = mmap(nullptr, kept + huge_page, PROT_READ | PROT_WRITE, engines_mapping, -1, 0);
  if (raw == MAP_FAILED) return nullptr;
  const std::size_t lead = -reinterpret_cast<std::uintptr_t>(raw) % huge_page;
  std::byte* pages = static_cast<std::byte*>(raw) + lead;
  if (lead > 0) munmap(raw, lead);
  munmap(pages + kept, huge_page - lead);
  prepare(pages, bytes, node, use, size);
  return pages;
}

// A kernel before 4.17 takes the address as a hint.
bool map_pages_at(Range pages, int node, PageUse use, PageSize size) {
  const std::size_t kept = round_up(pages.bytes, huge_page);
  void* given = mmap(pages.start, kept, PROT_READ | PROT_WRITE, engines_mapping | MAP_FIXED_NOREPLACE, -1, 0);
  if (given == pages.start) return prepare(pages.start, pages.bytes, node, use, size), true;
  if (given != MAP_FAILED) munmap(given, kept);
  return false;
}

void reserve_pages(Range pages) { record(pages.start, pages.bytes, PageUse::reserved); }

// No other thread may be given the addresses before the kernel has them back, nor this one clear what that has
// recorded.
void unmap_pages(void* pages, std::size_t bytes) {
  const FenceGap gap;
  const bool is_planned = address_plan::covers(pages);
  record(pages, bytes, is_planned ? PageUse::reserved : PageUse::other);
  munmap(pages, round_up(bytes, huge_page));
  if (is_planned) free_addresses(pages, bytes);
}

void fault_in(Range pages) {
  // A server zeroes about 20 GB a second. A virtual machine may be a hundred times as slow.
  constexpr std::size_t simulated_bytes_per_ns = 20;
  if (this_thread.core) return this_thread.core->spend(static_cast<Nanos>(pages.bytes / simulated_bytes_per_ns));
  for (std::size_t at = 0; at < pages.bytes; at += small_page) pages.start[at] = {};
}

void vacate_pages(Range bytes) {
  const auto start = reinterpret_cast<std::uintptr_t>(bytes.start);
  const std::size_t lead = round_up(start, largest_base_page) - start;
  if (bytes.bytes >= lead + largest_base_page)
    madvise(bytes.start + lead, (bytes.bytes - lead) / largest_base_page * largest_base_page, MADV_DONTNEED);
}

void place_page(void* page, int node) { prefer_node(page, huge_page, node); }

void move_page(void* page, int node) {
  constexpr Nanos simulated_copying_ns = 400'000;
  if (this_thread.core) this_thread.core->spend(simulated_copying_ns);
  prefer_node(page, huge_page, node, MPOL_MF_MOVE);
}

void bequeath_pages(void* pages, std::size_t bytes) {
  const FenceGap gap;
  if (open_key() >= 0) pkey_mprotect(pages, round_up(bytes, huge_page), PROT_READ | PROT_WRITE, 0);
  record(pages, round_up(bytes, huge_page), PageUse::bequeathed);
}

PageUse use_of(const void* address) {
  const std::size_t span = reinterpret_cast<std::uintptr_t>(address) / huge_page;
  const Leaf* leaf =
      span < leaves * leaf_spans ? uses.leaf[span / leaf_spans].load(std::memory_order_acquire) : nullptr;
  const int entry = leaf ? leaf->entries[span % leaf_spans].load(std::memory_order_relaxed) : 0;
  return entry == 0 ? PageUse::other : static_cast<PageUse>(entry - 1);
}

Range hull_of_run_pages() {
  const std::size_t first = uses.run.first;
  return {reinterpret_cast<std::byte*>(first * huge_page), (std::max(first, uses.run.end.load()) - first) * huge_page};
}

Range open_data() {
  return {__start_rubato_open_data, static_cast<std::size_t>(__stop_rubato_open_data - __start_rubato_open_data)};
}

std::vector<Range> shared_pages() {
  std::vector<Range> ranges;
  for (std::size_t index = uses.shared.first / leaf_spans; index * leaf_spans < uses.shared.end; ++index) {
    const Leaf* leaf = uses.leaf[index].load(std::memory_order_acquire);
    for (std::size_t span = leaf ? leaf->shared.first.load() : 0; leaf && span < leaf->shared.end; ++span) {
      auto* start = reinterpret_cast<std::byte*>(span * huge_page);
      if (const PageUse use = use_of(start); use != PageUse::shared_heap && use != PageUse::bequeathed) continue;
      if (ranges.empty() || ranges.back().end() != start) ranges.push_back({start, 0});
      ranges.back().bytes += huge_page;
    }
  }
  return ranges;
}

}  // namespace rubato
