#include "execution/system_blocks.h"

#include <dlfcn.h>
#include <malloc.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <cstdint>
#include <cstdlib>

#include "base/sizes.h"
#include "machine/memory_checker.h"
#include "machine/pages.h"

extern "C" {
decltype(malloc) __real_malloc;
decltype(free) __real_free;
}

namespace rubato {
namespace {

constexpr std::size_t word = sizeof(std::size_t);
constexpr std::size_t flag_bits = 7;
constexpr std::size_t own_mapping = 2;

std::size_t header_of(const void* block) { return static_cast<const std::size_t*>(block)[-1]; }

// The kernel reads a set of signals before it looks at what to do with it, and here nothing can be done.
bool is_readable(std::uintptr_t word_address) {
  const int earlier_errno = errno;
  const bool has_read = syscall(SYS_rt_sigprocmask, -1, word_address, nullptr, word) != 0 && errno == EINVAL;
  errno = earlier_errno;
  return has_read && word_address != 0;
}

// glibc keeps a block's size in the word before it. Under another allocator only the alignment is checked.
bool has_glibc_headers() {
  static const bool has = [] {
    if (is_instrumented()) return false;
    void* volatile probe = __real_malloc(40);
    const bool matches = malloc_usable_size(probe) == 40 && (header_of(probe) & ~flag_bits) == 48;
    __real_free(probe);
    return matches;
  }();
  return has;
}

}  // namespace

bool free_later(void* block) {
  constexpr std::size_t largest_kept = 64 * 1024;
  static constinit std::array<std::atomic<void*>, 256> waiting{};
  static constinit std::atomic<std::size_t> next{0};
  if (std::ranges::any_of(waiting, [&](const auto& other) { return other == block; })) return false;
  __real_free(malloc_usable_size(block) > largest_kept ? block : waiting[next++ % waiting.size()].exchange(block));
  return true;
}

bool is_surely_allocated(void* block) { return has_glibc_headers() && looks_allocated(block); }

bool looks_allocated(void* block) {
  const auto address = reinterpret_cast<std::uintptr_t>(block);
  if (Dl_info home{}; dladdr(block, &home) != 0) return false;  // a variable
  if (!has_glibc_headers()) return address % word == 0;
  if (address % (2 * word) != 0 || !is_readable(address - word)) return false;
  const std::size_t bytes = header_of(block) & ~flag_bits;
  if (bytes < 4 * word || bytes % (2 * word) != 0 || bytes >> 47 != 0 || !is_readable(address + bytes - 3 * word))
    return false;
  if (header_of(block) & own_mapping) return bytes >= static_cast<std::size_t>(getpagesize()) / 2;
  // The next block's header says whether this one is in use.
  return is_readable(address + bytes - word) && malloc_usable_size(block) > 0;
}

Range readable_start_of(Range block) {
  const auto start = reinterpret_cast<std::uintptr_t>(block.start);
  std::uintptr_t end = start;
  while (end - start < block.bytes && is_readable(end)) end = round_up(end + 1, small_page);
  return {block.start, std::min(end - start, block.bytes)};
}

}  // namespace rubato
