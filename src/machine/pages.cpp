#include "machine/pages.h"

#include <numa.h>
#include <numaif.h>
#include <sys/mman.h>

#include <array>
#include <atomic>
#include <cstdint>

#include "base/sizes.h"

namespace rubato {
namespace {

// A bit for each huge page of a 48-bit address space. Only the few pages of it that are used become resident.
// Relaxed is enough: whoever holds an address got it, with ordering, from the thread that mapped it.
constexpr std::size_t spans = (std::size_t{1} << 48) / huge_page;
std::array<std::atomic<std::uint64_t>, spans / 64> mapped_spans;

void record(const void* pages, std::size_t bytes, bool mapped) {
  const std::size_t first = reinterpret_cast<std::uintptr_t>(pages) / huge_page;
  for (std::size_t span = first; span < first + bytes / huge_page; ++span) {
    const std::uint64_t bit = std::uint64_t{1} << span % 64;
    if (mapped) {
      mapped_spans[span / 64].fetch_or(bit, std::memory_order_relaxed);
    } else {
      mapped_spans[span / 64].fetch_and(~bit, std::memory_order_relaxed);
    }
  }
}

// A preference, so a full node spills over. If the call is refused, first touch gives much the same.
void prefer_node(void* pages, std::size_t bytes, int node) {
  if (node == any_node || numa_available() < 0 || numa_max_node() == 0) return;
  int policy = MPOL_DEFAULT;
  if (get_mempolicy(&policy, nullptr, 0, nullptr, 0) != 0 || policy != MPOL_DEFAULT) return;
  bitmask* nodes = numa_bitmask_setbit(numa_allocate_nodemask(), static_cast<unsigned>(node));
  mbind(pages, bytes, MPOL_PREFERRED, nodes->maskp, nodes->size + 1, 0);
  numa_bitmask_free(nodes);
}

}  // namespace

void* map_pages(std::size_t bytes, int node) {
  // Whole spans are kept, so that nothing else in the process can come to share one.
  const std::size_t kept = round_up(bytes, huge_page);
  void* raw = mmap(nullptr, kept + huge_page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (raw == MAP_FAILED) return nullptr;
  const std::size_t lead = -reinterpret_cast<std::uintptr_t>(raw) % huge_page;
  std::byte* pages = static_cast<std::byte*>(raw) + lead;
  if (lead > 0) munmap(raw, lead);
  munmap(pages + kept, huge_page - lead);

  const std::size_t whole = bytes / huge_page * huge_page;
  madvise(pages, whole, MADV_HUGEPAGE);
  if (whole < kept) madvise(pages + whole, huge_page, MADV_NOHUGEPAGE);
  prefer_node(pages, kept, node);
  record(pages, kept, true);
  return pages;
}

void unmap_pages(void* pages, std::size_t bytes) {
  record(pages, round_up(bytes, huge_page), false);
  munmap(pages, round_up(bytes, huge_page));
}

bool in_mapped_pages(const void* address) {
  const std::size_t span = reinterpret_cast<std::uintptr_t>(address) / huge_page;
  return span < spans && (mapped_spans[span / 64].load(std::memory_order_relaxed) >> span % 64 & 1) != 0;
}

}  // namespace rubato
