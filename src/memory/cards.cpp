#include "memory/cards.h"

#include <sys/mman.h>
#include <sys/resource.h>

[[gnu::tls_model("initial-exec")]] constinit thread_local bool rubato_wrote_anywhere = false;

namespace rubato {

// Only the pages that are marked become resident.
std::uint8_t* Cards::open() {
  static const bool opened = [] {
    constexpr std::size_t page = 4096;
    constexpr std::size_t bytes = page + (std::size_t{1} << 32) + page;
    // Under `ulimit -v` the table would take addresses that the model was promised.
    rlimit limit{};
    if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur < 16 * bytes) return false;
    void* pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (pages == MAP_FAILED) return false;
    madvise(pages, bytes, MADV_NOHUGEPAGE);
    madvise(pages, bytes, MADV_DONTDUMP);
    table = static_cast<std::uint8_t*>(pages) + page;
    window = reinterpret_cast<std::uintptr_t>(pages) >> window_shift;  // later mappings come just below
    return true;
  }();
  return opened ? table : nullptr;
}

}  // namespace rubato
