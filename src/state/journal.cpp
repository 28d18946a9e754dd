#include "state/journal.h"

#include <algorithm>

namespace rubato {
namespace {

// Forced checkpoints may copy one part in so many of what the journal itself does.
constexpr Journal::Position forced_share = 4;

}  // namespace

Journal::Entry* Journal::write_with_payload(const Event& event) {
  Entry* entry = write(event, sizeof(Entry) + round_up(event.size, cache_line));
  std::memcpy(static_cast<void*>(entry + 1), event.spill, event.size);
  return entry;
}

std::span<const Event> Journal::read(Trail trail, std::size_t count, LpId receiver) {
  if (read_.size() < count) read_.resize(count);
  for (std::size_t at = count; at-- > 0;) {
    const Entry* entry = trail.pop();
    Event& event = read_[at];
    std::memcpy(static_cast<void*>(&event), entry, sizeof event);
    event.receiver = receiver;
    event.stamp = 1;
    if (event.spilled()) event.spill = reinterpret_cast<std::byte*>(const_cast<Entry*>(entry + 1));
  }
  return std::span(read_).first(count);
}

void Journal::age(std::size_t longest_reach) {
  tape_.drop_before(horizon_);
  const bool is_too_short = forced_share * forced_bytes_ > reach_;
  if (is_too_short || head_ - reviewed_at_ > reach_) reviewed_at_ = head_, forced_bytes_ = 0;
  if (is_too_short) reach_ += reach_ / 2;
  reach_ = std::max(std::min(reach_, static_cast<Position>(longest_reach)), shortest_reach_);
  horizon_ = std::max(horizon_, head_ - reach_);
}

void Journal::clear() {
  tape_.clear();
  read_ = std::vector<Event>();
  horizon_ = ++head_;
}

}  // namespace rubato
