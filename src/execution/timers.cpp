#include "execution/timers.h"

#include <memory>

#include "execution/frame.h"

namespace rubato {
namespace {

// The stale wake-ups that a timer may have before its reach counts. The marks that the engine spaces fall at the times
// of pending events, wake-ups among them, so a change to the second of these changes where some runs stop.
constexpr unsigned usual_stale = 2;
constexpr unsigned stale_among_marks = 128;

// Of a time that is not negative.
int exponent_of(Time time) { return static_cast<int>(std::bit_cast<std::uint64_t>(time) >> 52) - 1023; }

TimerTable* with_more_slots(TimerTable* table, EventAllocator& allocator) {
  const TimerTable old = table ? *table : TimerTable{};
  const std::uint32_t capacity = std::max(2 * old.capacity, 1U);
  auto* grown = new (allocator.allocate_state(TimerTable::bytes_for(capacity))) TimerTable(old);
  grown->capacity = capacity;
  for (std::uint32_t slot = capacity; slot-- > old.capacity;)
    new (grown->slots() + slot) TimerSlot{.type = std::exchange(grown->first_free, slot)};
  if (!table) return grown;
  std::uninitialized_copy_n(table->slots(), old.capacity, grown->slots());
  allocator.release(table);
  return grown;
}

// The slot keeps its wake-up, which the next timer there may use.
void free_slot(TimerTable& table, std::uint32_t index) {
  TimerSlot& slot = table.slots()[index];
  slot.due_time = never;
  slot.serial = 0;
  slot.payload = nullptr;
  slot.type = std::exchange(table.first_free, index);
  --table.pending;
}

// For a timer at `time`. A wake-up that comes by then can serve it, and one that comes later would go stale.
bool suits_better(const TimerSlot& slot, const TimerSlot& other, Time time) {
  return other.wake_time > time && (slot.wake_time <= time || (slot.wake_time == never && other.wake_time < never));
}

}  // namespace

// For a change to the slot or to its table.
inline TimerSlot& Frame::timer_slot(std::uint32_t index) {
  TimerTable& table = *lp_->body.timers;
  if (heap_.is_tracking()) [[unlikely]] {
    heap_.touch(&table, sizeof table);
    heap_.touch(table.slots() + index, sizeof(TimerSlot));
  }
  return table.slots()[index];
}

// With a choice of two, time-outs that are mostly cancelled come to share a slot and its one wake-up, and short delays
// keep to another. Marks fall on wake-ups, so choosing would move the marks of a model without processes.
inline std::uint32_t Frame::take_free_slot(TimerTable& table, Time time) {
  const TimerSlot* slots = table.slots();
  const std::uint32_t first = table.first_free;
  const std::uint32_t second = slots[first].type;
  const bool may_choose = rules_.traits.has_processes || !rules_.has_marks;
  if (second == TimerSlot::none || !may_choose || !suits_better(slots[second], slots[first], time))
    return std::exchange(table.first_free, second);
  timer_slot(first).type = slots[second].type;
  return second;
}

inline void Frame::send_wake_up(std::uint32_t index, TimerSlot& slot) {
  Time time = slot.due_time;
  std::uint32_t depth = slot.due_depth;
  if (slot.stale > usual_stale && (!rules_.has_marks || slot.stale > stale_among_marks)) [[unlikely]] {
    // The count is the timer's own, so no other event has this key.
    if (const Time sooner = now_ + std::ldexp(1.0, slot.reach); sooner > now_ && sooner < time)
      time = sooner, depth = depth::usual;
  }
  slot.wakes_at_reach = time < slot.due_time;
  slot.wake_time = time;
  slot.wake_depth = depth;
  slot.wake_count = static_cast<std::uint32_t>(slot.due_count);
  const EventKey key{time, depth, tie_break_.tie(self_, time), slot.due_count};
  if (next_send_ == outbox_end_) [[unlikely]]
    reserve_room_to_send();
  post(self_, key, wake_up, 0, index);
}

// A timer takes its place in the event order as a send would, each time that it is set.
inline void Frame::set_timer(std::uint32_t index, TimerSlot& slot, Time time) {
  slot.due_depth = slot.priority != 0 ? depth_for(time, slot.priority)
                   : time > now_      ? depth::usual
                                      : depth_for_now(time);
  slot.due_time = time > now_ ? time : now_;
  slot.due_count = lp_->body.sends++;
  if (!slot.is_due_before_wake() || time >= end_) return;
  if (slot.wake_time < never) {
    slot.stale += slot.stale < UINT8_MAX ? 1 : 0;
    slot.reach = static_cast<std::int16_t>(exponent_of(slot.wake_time - now_) - 1);
  }
  send_wake_up(index, slot);
}

Timer Frame::start_timer(Time time, std::uint32_t type, const void* payload, std::size_t size, int priority) {
  const EngineCall call(preemption_);
  if (size > 0) check_access(payload, false);
  if (heap_.owner() != self_) detail::fail("started a timer inside with_peer");
  if (priority != 0) depth_for(time, priority);  // for its faults
  TimerTable*& table = lp_->body.timers;
  if (!table || table->first_free == TimerSlot::none) [[unlikely]]
    table = with_more_slots(table, allocator_);
  const Timer timer{take_free_slot(*table, time), lp_->body.sends + 1};
  TimerSlot& slot = timer_slot(timer.slot);
  slot.type = type;
  ++table->pending;
  slot.serial = timer.serial;
  slot.priority = static_cast<std::int8_t>(priority);
  slot.size = static_cast<std::uint32_t>(size);
  if (slot.has_own_block()) {
    const std::size_t align = size % cache_line == 0 ? cache_line : size % 32 == 0 ? 32 : LpHeap::alignment;
    slot.payload = std::memcpy(allocator_.allocate_state(size, align), payload, size);
  } else if (size == sizeof slot.payload) {
    std::memcpy(static_cast<void*>(&slot.payload), payload, sizeof slot.payload);  // with no call
  } else if (size > 0) {
    std::memcpy(static_cast<void*>(&slot.payload), payload, size);
  }
  set_timer(timer.slot, slot, time);
  return timer;
}

bool Frame::is_pending(Timer timer) const {
  TimerTable* table = lp_->body.timers;
  return timer.serial != 0 && table && timer.slot < table->capacity &&
         table->slots()[timer.slot].serial == timer.serial;
}

Timer Frame::first_timer() const { return {0, lp_->body.timers ? lp_->body.timers->slots()->serial : 0}; }

bool Frame::move_timer(Timer timer, Time time) {
  const EngineCall call(preemption_);
  if (!is_pending(timer)) return false;
  set_timer(timer.slot, timer_slot(timer.slot), time);
  return true;
}

bool Frame::cancel_timer(Timer timer) {
  const EngineCall call(preemption_);
  if (!is_pending(timer)) return false;
  if (const TimerSlot& slot = timer_slot(timer.slot); slot.has_own_block()) allocator_.release(slot.payload);
  free_slot(*lp_->body.timers, timer.slot);
  return true;
}

bool Frame::wake_timer(std::uint32_t index) {
  if (index == prelude) [[unlikely]]
    return handle(wake_up, nullptr, 0), false;
  TimerSlot& slot = timer_slot(index);
  const EventKey& now = event_.key;
  if (slot.wake_time != now.time || slot.wake_count != static_cast<std::uint32_t>(now.count)) {
    slot.stale -= slot.stale > 0 ? 1 : 0;
    return false;
  }
  slot.wake_time = never;
  if (slot.due_time != now.time || slot.due_count != now.count) {
    const ZoneScope sheltered(Zone::sheltered);
    slot.reach += slot.wakes_at_reach ? 1 : 0;
    if (slot.due_time < end_) send_wake_up(index, slot);
    return false;
  }
  const TimerSlot fired = slot;
  free_slot(*lp_->body.timers, index);
  std::memcpy(payload_.data(), static_cast<const void*>(&fired.payload), sizeof fired.payload);
  handle(fired.type, fired.has_own_block() ? fired.payload : payload_.data(), fired.size);
  if (fired.has_own_block()) {
    const ZoneScope sheltered(Zone::sheltered);
    allocator_.release(fired.payload);
  }
  return true;
}

Timer Context::start_timer_at(Time time, std::uint32_t type, const void* payload, std::size_t size, int priority) {
  return static_cast<Frame*>(this)->start_timer(time, type, payload, size, priority);
}
bool Context::move_timer(Timer timer, Time delay) { return static_cast<Frame*>(this)->move_timer(timer, now_ + delay); }
bool Context::cancel_timer(Timer timer) { return static_cast<Frame*>(this)->cancel_timer(timer); }
bool Context::pending(Timer timer) const { return static_cast<const Frame*>(this)->is_pending(timer); }

}  // namespace rubato
