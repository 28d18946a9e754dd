#include "execution/timers.h"

#include <memory>

#include "execution/frame.h"

namespace rubato {
namespace {

void add_slots(TimerTable& table, EventAllocator& allocator) {
  const std::uint32_t capacity = std::max(2 * table.capacity, 1U);
  auto* slots = static_cast<TimerSlot*>(allocator.allocate_state(capacity * sizeof(TimerSlot)));
  std::uninitialized_copy_n(table.slots, table.capacity, slots);
  for (std::uint32_t slot = capacity; slot-- > table.capacity;) {
    new (slots + slot) TimerSlot{.next_free = std::exchange(table.first_free, slot)};
  }
  if (table.slots) allocator.release(table.slots);
  table.slots = slots;
  table.capacity = capacity;
}

// The slot keeps its wake-up, which the next timer there may use. Gives the payload.
void* free_slot(TimerTable& table, std::uint32_t index) {
  TimerSlot& slot = table.slots[index];
  slot.due = no_event;
  slot.serial = 0;
  slot.next_free = std::exchange(table.first_free, index);
  --table.pending;
  return std::exchange(slot.payload, nullptr);
}

}  // namespace

// For a change to the slot or to its table.
TimerSlot& Frame::timer_slot(std::uint32_t index) {
  TimerTable& table = *lp_->body.timers;
  heap_.touch(&table, sizeof table);
  heap_.touch(table.slots + index, sizeof(TimerSlot));
  return table.slots[index];
}

Timer Frame::start_timer(Time time, std::uint32_t type, const void* payload, std::size_t size) {
  const EngineCall call(preemption_);
  if (size > 0) check_access(payload, false);
  if (heap_.owner() != self_) detail::fail("started a timer inside with_peer");
  TimerTable*& table = lp_->body.timers;
  if (!table) table = new (allocator_.allocate_state(sizeof(TimerTable))) TimerTable;
  heap_.touch(table, sizeof *table);
  if (table->first_free == TimerSlot::none) add_slots(*table, allocator_);
  const Timer timer{table->first_free, lp_->body.sends + 1};
  TimerSlot& slot = timer_slot(timer.slot);
  table->first_free = slot.next_free;
  ++table->pending;
  slot.serial = timer.serial;
  slot.type = type;
  slot.size = static_cast<std::uint32_t>(size);
  const std::size_t align = size % cache_line == 0 ? cache_line : size % 32 == 0 ? 32 : LpHeap::alignment;
  if (size > 0) slot.payload = std::memcpy(allocator_.allocate_state(size, align), payload, size);
  move_timer(timer, time);
  return timer;
}

bool Frame::is_pending(Timer timer) const {
  const TimerTable* table = lp_->body.timers;
  return timer.serial != 0 && table && timer.slot < table->capacity && table->slots[timer.slot].serial == timer.serial;
}

Timer Frame::first_timer() const { return {0, lp_->body.timers ? lp_->body.timers->slots[0].serial : 0}; }

// A timer takes its place in the event order as a send would, each time that it is set.
bool Frame::move_timer(Timer timer, Time time) {
  const EngineCall call(preemption_);
  if (!is_pending(timer)) return false;
  TimerSlot& slot = timer_slot(timer.slot);
  slot.due = checked_key_for(time);
  if (slot.due < slot.wake) send_wake_up(timer.slot);
  return true;
}

bool Frame::cancel_timer(Timer timer) {
  const EngineCall call(preemption_);
  if (!is_pending(timer)) return false;
  timer_slot(timer.slot);
  if (void* payload = free_slot(*lp_->body.timers, timer.slot)) allocator_.release(payload);
  return true;
}

void Frame::send_wake_up(std::uint32_t index) {
  TimerSlot& slot = lp_->body.timers->slots[index];
  if (slot.due.time >= end_) return;
  slot.wake = slot.due;
  std::memcpy(reserve_keyed(self_, slot.due, wake_up, sizeof index), &index, sizeof index);
}

void Frame::wake_timer(std::uint32_t index) {
  const ZoneScope sheltered(Zone::sheltered);
  TimerTable& table = *lp_->body.timers;
  TimerSlot& slot = timer_slot(index);
  const EventKey& now = event_.key;
  if (slot.wake == now) {
    slot.wake = no_event;
    if (slot.due == now) {
      const TimerSlot fired = slot;
      free_slot(table, index);
      handle(fired.type, fired.payload ? fired.payload : payload_.data(), fired.size);
      enter_zone(Zone::sheltered);
      if (fired.payload) allocator_.release(fired.payload);
      return;
    }
    send_wake_up(index);
  }
  unusual_ = silent_ = true;
}

}  // namespace rubato
