#include "kernel/workspace.h"

#include <algorithm>

namespace rubato {
namespace {

// Together they fill a second-level cache of 1 MB.
constexpr std::size_t warm_record_bytes = 256 * 1024;
constexpr std::int64_t warm_arena_bytes = 256 * 1024;
constexpr std::size_t warm_heap_bytes = 512 * 1024;
constexpr std::int64_t least_warm_bytes = 32 * 1024;

// The anti-messages of a calendar.
class Cancellations {
 public:
  explicit Cancellations(const Calendar& calendar) {
    calendar.for_each([&](const Event& event) {
      if (event.is_anti()) cancelled_.emplace_back(event.key, event.stamp + 1);
    });
    std::sort(cancelled_.begin(), cancelled_.end());
  }
  bool spare(const Event& event) const {
    return !event.is_anti() &&
           !std::binary_search(cancelled_.begin(), cancelled_.end(), std::pair(event.key, event.stamp));
  }

 private:
  std::vector<std::pair<EventKey, std::uint32_t>> cancelled_;
};

}  // namespace

void Workspace::for_each_pending(const std::function<void(const Event&)>& visit) const {
  const Cancellations cancellations(calendar);
  calendar.for_each([&](const Event& event) {
    if (cancellations.spare(event)) visit(event);
  });
}

void Workspace::drop_cancelled() {
  const Cancellations cancellations(calendar);
  BucketList all = calendar.take_all();
  calendar.shrink();
  all.drain(arena, [&](const Event& event) {
    if (cancellations.spare(event)) return calendar.push(event);
    if (!event.is_anti()) release_spill(arena, event);
  });
}

void Workspace::warm() const {
  const Range oldest = arena.oldest_blocks();
  simulated::warm(oldest.start, std::min<std::size_t>(
                                    oldest.bytes, std::clamp(2 * arena.in_use(), least_warm_bytes, warm_arena_bytes)));
  std::size_t room = warm_record_bytes / lps.record_bytes;
  owned.for_each_while([&](LpId id) { return simulated::warm(&lps[id], lps.record_bytes), --room > 0; });
  // An LP that has moved has its heap in another arena.
  std::size_t left = warm_heap_bytes;
  owned.for_each_while([&](LpId id) {
    LpHeap::for_each_range(lps[id].body.heap, lps[id].extents, [&](std::byte* start, std::size_t bytes) {
      simulated::warm(start, std::min(bytes, left));
      left -= std::min(bytes, left);
    });
    return (left -= std::min(cache_line, left)) > 0;
  });
  for (const BucketSorter::Entry& entry : calendar.announced()) lps.prefetch(entry.event->receiver);
  calendar.warm();
  simulated::warm(&arena, sizeof arena);
  simulated::warm(this, sizeof *this);
}

}  // namespace rubato
