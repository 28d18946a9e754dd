#include "speculation/granule.h"

#include "base/running_mean.h"
#include "state/lp_copy.h"

namespace rubato {
namespace {

// Of the running means, at each checkpoint or replay.
constexpr float kept_share = 0.9F;
constexpr float usual_ns_per_byte = 0.1F;
// The rate of rollbacks is taken over about so many, or so many events.
constexpr float remembered_rollbacks = 16;
constexpr float remembered_events = 100'000;
// An interval ends when its payloads outweigh its checkpoint by so much.
constexpr std::int64_t least_room_for_payloads = 1024;
constexpr unsigned longest_chaotic_interval = 12;

}  // namespace

void Granule::log(Lp& lp, const Event& event) {
  if (is_checkpoint_due()) begin_interval();
  save(lp);
  Interval& interval = intervals_.back();
  if (interval.events.size() == interval.events.capacity()) interval.events.reserve(2 * interval.events.size() + 8);
  Event kept = event;
  if (event.spilled()) {
    copy_spill(arena_, kept, event.spill);
    interval.room_for_payloads -= event.size;
  }
  interval.events.push_back(kept);
  interval.last = event.key;
  ++recent_events_;
}

// A replay would not get the same extents again, so an event that has gained or freed one is never replayed.
bool Granule::is_checkpoint_due() const {
  return !is_open_ || intervals_.back().events.size() >= length_ || intervals_.back().room_for_payloads < 0 ||
         std::ranges::any_of(intervals_.back().copies,
                             [](const Copy& copy) { return copy.lp->body.heap.age() != copy.age; });
}

void Granule::begin_interval() {
  const EventKey last = intervals_.empty() ? EventKey::start_of(-1) : intervals_.back().last;
  intervals_.push_back({{}, ArenaVector<Event>(arena_), last, least_room_for_payloads});
  is_open_ = true;
  length_ = best_length();
  ++counters_.checkpoints;
}

unsigned Granule::best_length() {
  const CheckpointCosts costs{.event_ns = event_ns_,
                              .state_bytes = (1 - kept_share) * checkpoint_bytes_,
                              .ns_per_byte = usual_ns_per_byte,
                              .rollback_chance = recent_rollbacks_ / recent_events_};
  checkpoint_bytes_ *= kept_share;
  if (recent_rollbacks_ > remembered_rollbacks || recent_events_ > remembered_events)
    recent_events_ /= 2, recent_rollbacks_ /= 2;
  if (orders_.interval > 0) return orders_.interval;
  return orders_.chaos ? 1 + static_cast<unsigned>(orders_.chaos->below(longest_chaotic_interval))
                       : best_full(costs).interval;
}

void Granule::save(Lp& lp) {
  std::vector<Copy>& copies = intervals_.back().copies;
  if (std::ranges::count(copies, &lp, &Copy::lp) > 0) return;
  forget_dead_extents(lp);
  const std::size_t bytes = most_copy_bytes(lp);
  auto* memory = static_cast<std::byte*>(arena_.allocate(bytes, Access::mild));
  const auto copied = static_cast<std::size_t>(copy_lp(lp, memory) - memory);
  copies.push_back({&lp, lp.body.heap.age(), {memory, bytes}});
  intervals_.back().room_for_payloads += static_cast<std::int64_t>(copied);
  counters_.saved_bytes += copied;
  checkpoint_bytes_ += static_cast<float>(copied);
}

// Only now is the LP sure not to be lent.
void Granule::forget_dead_extents(Lp& lp) const {
  for (const Interval& interval : intervals_) {
    const auto oldest = std::ranges::find(interval.copies, &lp, &Copy::lp);
    if (oldest != interval.copies.end()) return lp.extents.forget_before(oldest->age, arena_);
  }
  lp.extents.forget_before(lp.body.heap.age(), arena_);
}

void Granule::save_for_outsider(Lp& lp, const EventKey& key) {
  begin_interval();
  end_interval();
  save(lp);
  intervals_.back().last = key;
}

std::span<const Event> Granule::rewind(const EventKey& key) {
  ++recent_rollbacks_;
  for (is_open_ = false; has_reached(key); intervals_.pop_back()) {
    Interval& interval = intervals_.back();
    for (const Copy& copy : interval.copies) {
      const std::byte* end = restore_lp(*copy.lp, copy.memory.data(), arena_);
      counters_.restored_bytes += static_cast<std::size_t>(end - copy.memory.data());
    }
    ArenaVector<Event>& events = interval.events;
    for (; !events.empty() && !(events.back().key < key); events.pop_back()) release_spill(arena_, events.back());
    if (!events.empty()) {
      interval.last = events.back().key;
      is_open_ = true;
      return events;
    }
    release(interval);
  }
  return {};
}

void Granule::note_replay(std::size_t events, Nanos cost) {
  const double sample = static_cast<double>(cost) / static_cast<double>(events);
  event_ns_ = static_cast<float>(Smoothing{.weight = 1 - kept_share, .most_growth = 10}.blend(event_ns_, sample));
}

void Granule::drop_before(const EventKey& gvt) {
  const std::size_t kept = is_open_ && gvt < no_event ? 1 : 0;
  for (; intervals_.size() > kept && intervals_.front().last < gvt; intervals_.pop_front()) release(intervals_.front());
  is_open_ &= !intervals_.empty();
}

void Granule::release(Interval& interval) {
  for (const Copy& copy : interval.copies) arena_.release(copy.memory.data(), copy.memory.size(), Access::mild);
  for (const Event& event : interval.events) release_spill(arena_, event);
}

}  // namespace rubato
