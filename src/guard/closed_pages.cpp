#include "guard/closed_pages.h"

#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <mutex>
#include <utility>

#include "base/sizes.h"
#include "base/this_thread.h"
#include "machine/spin_lock.h"

namespace rubato {
namespace {

// Pages belong to the process, so this does too. It is allocated, so as to lie in none of them.
struct Closure : SpinLock {
  unsigned users = 0;
  std::uint32_t ended = 0;
  std::vector<Range> ranges;
};
constinit std::atomic<Closure*> closure{nullptr};

Range whole_pages(Range range) {
  const auto page = static_cast<std::size_t>(getpagesize());
  const std::size_t lead = reinterpret_cast<std::uintptr_t>(range.start) % page;
  return {range.start - lead, round_up(lead + range.bytes, page)};
}

// With no key, this is mprotect by a name that is not hooked.
void protect(Range pages, int rights) { pkey_mprotect(pages.start, pages.bytes, rights, -1); }

}  // namespace

ClosedPages::ClosedPages(const std::vector<Range>& ranges) {
  [[maybe_unused]] static const bool is_made = (closure = new Closure, true);
  Closure& all = *closure;
  const std::lock_guard lock(all);
  ++all.users;
  for (const Range& range : ranges) {
    const Range pages = whole_pages(range);
    const auto is_same = [&](const Range& other) { return other.start == pages.start && other.bytes == pages.bytes; };
    if (std::ranges::none_of(all.ranges, is_same)) all.ranges.push_back(pages);
    protect(pages, PROT_READ);
  }
}

ClosedPages::~ClosedPages() {
  Closure& all = *closure;
  const std::lock_guard lock(all);
  if (--all.users > 0) return;
  for (const Range& pages : all.ranges) protect(pages, PROT_READ | PROT_WRITE);
  all.ranges.clear();
  ++all.ended;
}

bool ClosedPages::cover(const void* address) {
  Closure* all = closure;
  if (!all) return false;
  const std::lock_guard lock(*all);
  return std::ranges::any_of(all->ranges, [&](const Range& pages) { return pages.contains(address); });
}

bool ClosedPages::have_changed() {
  Closure* all = closure;
  if (!all) return false;
  const std::lock_guard lock(*all);
  return std::exchange(this_thread.closures_seen, all->ended) != all->ended;
}

void ClosedPages::open_page_of(const void* address) {
  protect(whole_pages({static_cast<std::byte*>(const_cast<void*>(address)), 1}), PROT_READ | PROT_WRITE);
}

}  // namespace rubato
