#include "kernel/workspace.h"

#include <algorithm>

namespace rubato {
namespace {

// What a simulated core has of its own: a second-level cache.
constexpr std::size_t cache_bytes = 1 << 20;
// A stretch of events is seldom longer, and the start of a longer one weighs little.
constexpr std::ptrdiff_t warm_events = 128;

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

// Reading all that a cache would hold takes long, and pushes much of it out of a smaller real one. So this reads only
// the LPs whose turn is near; and of those, as large a share as the cache would have of all.
void Workspace::warm() const {
  const auto bytes = static_cast<std::size_t>(std::max<std::int64_t>(arena.in_use(), 1));
  const std::size_t share_in_256 = 256 * cache_bytes / (owned.size() * lps.record_bytes + bytes);
  std::size_t left = cache_bytes / 4;
  calendar.for_each_soon(warm_events, [&](const Event& event) {
    if (event.receiver * 0x9e3779b1U >> 24 >= share_in_256 || !owned.contains(event.receiver)) return;
    const Lp& lp = lps[event.receiver];
    simulated::warm(&lp, lps.record_bytes);
    LpHeap::for_each_range(lp.body.heap, lp.extents, [&](std::byte* start, std::size_t length) {
      simulated::warm(start, std::min(length, left));
      left -= std::min(length, left);
    });
  });
  owned.warm();
  for (const BucketSorter::Entry& entry : calendar.announced()) lps.prefetch(entry.event->receiver);
  calendar.warm();
  simulated::warm(&arena, sizeof arena);
  simulated::warm(this, sizeof *this);
}

}  // namespace rubato
