#include "memory/cards.h"

#include <sys/mman.h>

#include "machine/fence_gate.h"
#include "machine/limits.h"
#include "machine/mappings.h"
#include "machine/pages.h"
#include "memory/owner_tags.h"

[[gnu::tls_model("initial-exec")]] alignas(8) constinit thread_local bool rubato_wrote_anywhere = false;
std::uint32_t* rubato_owner_tags = nullptr;

namespace rubato {
namespace {

constexpr std::size_t cards = std::size_t{1} << 32;

// Only the pages that are written become resident.
void* reserve(std::size_t bytes) {
  // Under a `ulimit` a table would take addresses that the model was promised.
  if (process_memory_limit() < 16 * bytes) return nullptr;
  void* pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, engines_mapping | MAP_NORESERVE, -1, 0);
  if (pages == MAP_FAILED) return nullptr;
  madvise(pages, bytes, MADV_NOHUGEPAGE);
  madvise(pages, bytes, MADV_DONTDUMP);
  if (open_key() >= 0) pkey_mprotect(pages, bytes, PROT_READ | PROT_WRITE, open_key());
  return pages;
}

}  // namespace

std::uint8_t* Cards::open() {
  static const bool opened = [] {
    void* pages = reserve(small_page + cards + small_page);
    if (!pages) return false;
    table = static_cast<std::uint8_t*>(pages) + small_page;
    constexpr std::uintptr_t below = window_bytes / 4 * 3;  // where later mappings come
    if (window == 0) window = std::max(reinterpret_cast<std::uintptr_t>(pages), below) - below;
    return true;
  }();
  return opened ? table : nullptr;
}

bool OwnerTags::open() {
  static const bool opened = (rubato_owner_tags = static_cast<std::uint32_t*>(reserve(cards * sizeof(std::uint32_t))));
  return opened;
}

}  // namespace rubato
