#include "guard/closed_pages.h"

#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <mutex>
#include <utility>

#include "base/sizes.h"
#include "base/this_thread.h"
#include "machine/spin_lock.h"
#include "machine/thread.h"

namespace rubato {
namespace {

// Pages belong to the process, so this does too. It is allocated, so as to lie in none of them.
struct Closure : SpinLock {
  // A debugger would take the step for its own, and the tools that instrument code can't make one.
  const bool can_step = !is_being_debugged() && !is_instrumented();
  unsigned steps_left = 0;
  std::uint32_t ended = 0;
  std::atomic<std::uint64_t> openings{0};
  std::vector<Range> ranges;  // of all that exist, in the order of their starts
};
constexpr unsigned most_steps = 64;  // in an epoch
constinit std::atomic<Closure*> closure{nullptr};

Range whole_pages(Range range) {
  const auto page = static_cast<std::size_t>(getpagesize());
  const std::size_t lead = reinterpret_cast<std::uintptr_t>(range.start) % page;
  return {range.start - lead, round_up(lead + range.bytes, page)};
}

// With no key, this is mprotect by a name that is not hooked.
void protect(Range pages, int rights) { pkey_mprotect(pages.start, pages.bytes, rights, -1); }

void open_all_but(Range pages, std::span<const Range> closed) {
  std::byte* from = pages.start;
  const auto open_up_to = [&](std::byte* end) {
    end = std::min(end, pages.end());
    if (from < end) protect({from, static_cast<std::size_t>(end - from)}, PROT_READ | PROT_WRITE);
  };
  for (const Range& other : closed) {
    open_up_to(other.start);
    from = std::max(from, other.end());
  }
  open_up_to(pages.end());
}

}  // namespace

ClosedPages::ClosedPages(const std::vector<Range>& ranges) {
  [[maybe_unused]] static const bool is_made = (closure = new Closure, true);
  for (const Range& range : ranges) pages_.push_back(whole_pages(range));
  Closure& all = *closure;
  const std::lock_guard lock(all);
  all.ranges.insert(all.ranges.end(), pages_.begin(), pages_.end());
  std::ranges::sort(all.ranges, {}, &Range::start);
  for (const Range& pages : pages_) protect(pages, PROT_READ);
  all.steps_left = all.can_step ? most_steps : 0;
}

// What only this one has closed opens at once: a thread can't so much as take a signal on a stack that is closed.
ClosedPages::~ClosedPages() {
  Closure& all = *closure;
  const std::lock_guard lock(all);
  for (const Range& pages : pages_) {
    const auto is_same = [&](const Range& other) { return other.start == pages.start && other.bytes == pages.bytes; };
    all.ranges.erase(std::ranges::find_if(all.ranges, is_same));
  }
  for (const Range& pages : pages_) open_all_but(pages, all.ranges);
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

std::uint64_t ClosedPages::openings() { return closure ? closure.load()->openings.load() : 0; }

void ClosedPages::open_page_of(const void* address) {
  ++closure.load()->openings;
  protect(whole_pages({static_cast<std::byte*>(const_cast<void*>(address)), 1}), PROT_READ | PROT_WRITE);
}

bool ClosedPages::is_worth_closing_again() {
  Closure& all = *closure;
  const std::lock_guard lock(all);
  return all.steps_left > 0 && all.steps_left-- > 0;
}

// One instruction may have opened several pages.
void ClosedPages::close_again() {
  Closure& all = *closure;
  const std::lock_guard lock(all);
  for (const Range& pages : all.ranges) protect(pages, PROT_READ);
}

}  // namespace rubato
