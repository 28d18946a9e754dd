#include "kernel/workspace.h"

#include <set>

namespace rubato {
namespace {

// Together they fill most of a second-level cache of 1 MB.
constexpr std::size_t warm_record_bytes = 256 * 1024;
constexpr std::int64_t warm_arena_bytes = 512 * 1024;
constexpr std::int64_t least_warm_bytes = 32 * 1024;

}  // namespace

void Workspace::for_each_pending(const std::function<void(const Event&)>& visit) const {
  std::set<std::pair<EventKey, std::uint32_t>> cancelled;
  calendar.for_each([&](const Event& event) {
    if (event.is_anti()) cancelled.emplace(event.key, event.stamp + 1);
  });
  calendar.for_each([&](const Event& event) {
    if (!event.is_anti() && !cancelled.contains({event.key, event.stamp})) visit(event);
  });
}

void Workspace::warm() const {
  const Range oldest = arena.oldest_blocks();
  simulated::warm(oldest.start, std::min<std::size_t>(
                                    oldest.bytes, std::clamp(2 * arena.in_use(), least_warm_bytes, warm_arena_bytes)));
  std::size_t room = warm_record_bytes / lps.record_bytes;
  owned.for_each_while([&](LpId id) { return simulated::warm(&lps[id], lps.record_bytes), --room > 0; });
  for (const BucketSorter::Entry& entry : calendar.announced()) lps.prefetch(entry.event->receiver);
  calendar.warm();
  simulated::warm(&arena, sizeof arena);
  simulated::warm(this, sizeof *this);
}

}  // namespace rubato
