#include "machine/mappings.h"

#include <algorithm>
#include <mutex>

#include "base/sizes.h"
#include "machine/pages.h"
#include "machine/spin_lock.h"

namespace rubato {
namespace {

struct alignas(largest_base_page) Mappings : SpinLock {
  PageSet data;
  PageSet code;
};
RUBATO_OPEN_DATA constinit Mappings mappings;

std::vector<Range> sorted(const PageSet& pages) {
  std::vector<Range> all;
  all.reserve(PageSet::most_ranges);
  const std::lock_guard lock(mappings);
  all.assign(pages.ranges().begin(), pages.ranges().end());
  std::ranges::sort(all, {}, &Range::start);
  return all;
}

}  // namespace

void PageSet::append(std::byte* start, std::byte* end) {
  if (start >= end) return;
  has_dropped_any_ |= count_ == most_ranges;
  if (count_ < most_ranges) ranges_[count_++] = {start, static_cast<std::size_t>(end - start)};
}

// Takes out each range that `matches`, and passes it to `act`, which may append others. Says whether there was any.
template <class Matches, class Act>
bool PageSet::take_if(Matches matches, Act act) {
  bool has_taken = false;
  for (std::size_t at = count_; at-- > 0;) {
    const Range range = ranges_[at];
    if (!matches(range)) continue;
    ranges_[at] = ranges_[--count_];
    act(range);
    has_taken = true;
  }
  return has_taken;
}

void PageSet::add(Range pages) {
  std::byte* start = pages.start;
  std::byte* end = start + round_up(pages.bytes, small_page);
  take_if([&](Range other) { return other.start <= end && start <= other.end(); },
          [&](Range other) { start = std::min(start, other.start), end = std::max(end, other.end()); });
  append(start, end);
}

bool PageSet::remove(Range pages) {
  std::byte* end = pages.start + round_up(pages.bytes, small_page);
  return take_if([&](Range other) { return other.start < end && pages.start < other.end(); },
                 [&](Range other) { append(other.start, pages.start), append(end, other.end()); });
}

void note_mapping(Range pages, int rights) {
  const std::lock_guard lock(mappings);
  const int kind = rights & (PROT_WRITE | PROT_EXEC);
  kind == PROT_WRITE ? mappings.data.add(pages) : void(mappings.data.remove(pages));
  kind == (PROT_WRITE | PROT_EXEC) ? mappings.code.add(pages) : void(mappings.code.remove(pages));
}

int forget_mapping(Range pages) {
  const std::lock_guard lock(mappings);
  return (mappings.data.remove(pages) ? PROT_WRITE : PROT_NONE) |
         (mappings.code.remove(pages) ? PROT_WRITE | PROT_EXEC : PROT_NONE);
}

std::vector<Range> programs_mappings() { return sorted(mappings.data); }
std::vector<Range> programs_writable_code() { return sorted(mappings.code); }

bool have_mappings_been_dropped() {
  const std::lock_guard lock(mappings);
  return mappings.data.has_dropped_any() || mappings.code.has_dropped_any();
}

const char* unlisted_mappings() {
  if (have_mappings_been_dropped()) return "over a thousand separate pieces";
  const std::lock_guard lock(mappings);
  return mappings.code.ranges().empty() ? nullptr : "memory that is both writable and executable";
}

}  // namespace rubato
