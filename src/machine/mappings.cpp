#include "machine/mappings.h"

#include <algorithm>
#include <mutex>

#include "base/sizes.h"
#include "machine/pages.h"
#include "machine/spin_lock.h"

namespace rubato {
namespace {

struct alignas(largest_base_page) Mappings : SpinLock {
  PageSet pages;
};
RUBATO_OPEN_DATA constinit Mappings mappings;

}  // namespace

void PageSet::append(std::byte* start, std::byte* end) {
  if (start < end && count_ < most_ranges) ranges_[count_++] = {start, static_cast<std::size_t>(end - start)};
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

void note_mapping(Range pages) {
  const std::lock_guard lock(mappings);
  mappings.pages.add(pages);
}

bool forget_mapping(Range pages) {
  const std::lock_guard lock(mappings);
  return mappings.pages.remove(pages);
}

std::vector<Range> programs_mappings() {
  std::vector<Range> all;
  all.reserve(PageSet::most_ranges);
  const std::lock_guard lock(mappings);
  all.assign(mappings.pages.ranges().begin(), mappings.pages.ranges().end());
  std::ranges::sort(all, {}, &Range::start);
  return all;
}

}  // namespace rubato
