// An LP's timers. They live in its heap, so they roll back with it.
//
// Nothing is ever taken out of a calendar. A timer has at most one live wake-up event there, for no later than it is
// due. Moving it later, or cancelling it, only changes the table; the wake-up then finds that out and is silent.
//
// Moving it before its wake-up takes a new one, and leaves the old one stale. So that those can't pile up, a timer that
// has several places its wake-ups no further ahead than its reach. That halves with each stale wake-up, and doubles
// with each that lasts until its time, so their number is at most logarithmic.
#pragma once

#include "base/event.h"

namespace rubato {

// Its two keys lack the sender, which is the LP itself.
struct TimerSlot {
  static constexpr std::uint32_t none = ~std::uint32_t{0};

  bool is_due_before_wake() const { return due_time < wake_time || (due_time == wake_time && due_depth < wake_depth); }
  bool has_own_block() const { return size > sizeof payload; }

  std::uint64_t serial = 0;  // of the timer in this slot; 0 if it is free
  Time due_time = never;
  std::uint64_t due_count = 0;
  Time wake_time = never;
  std::uint32_t due_depth = 0;
  std::uint32_t wake_depth = 0;
  std::uint32_t wake_count = 0;  // its low half is enough to tell the wake-ups of one instant apart
  std::uint8_t stale = 0;        // wake-ups that are still to come
  std::int8_t priority = 0;
  bool wakes_at_reach : 1 = false;
  std::int16_t reach : 15 = 0;  // as a power of two
  void* payload = nullptr;      // a block of the heap, or else the bytes themselves
  std::uint32_t size = 0;
  std::uint32_t type = none;  // in a free slot, the next free one
};
static_assert(sizeof(TimerSlot) == cache_line);

// One block of the heap, in which the slots follow this.
struct TimerTable {
  static constexpr std::size_t bytes_for(std::size_t slots) { return sizeof(TimerTable) + slots * sizeof(TimerSlot); }
  TimerSlot* slots() { return reinterpret_cast<TimerSlot*>(this + 1); }

  std::uint32_t capacity = 0;
  std::uint32_t first_free = TimerSlot::none;
  std::uint64_t pending = 0;
};

}  // namespace rubato
