// An LP's timers. They live in its heap, so they roll back with it.
//
// Nothing is ever taken out of a calendar. A timer has at most one live wake-up event there, for no later than it is
// due. Moving it later, or cancelling it, only changes the table; the wake-up then finds that out and is silent.
#pragma once

#include "base/event.h"

namespace rubato {

struct TimerSlot {
  static constexpr std::uint32_t none = ~std::uint32_t{0};

  EventKey due = no_event;
  EventKey wake = no_event;
  std::uint64_t serial = 0;  // of the timer in this slot; 0 if it is free
  void* payload = nullptr;   // in the heap, if it has any size
  std::uint32_t type = 0;
  std::uint32_t size = 0;
  std::uint32_t next_free = none;
};

struct TimerTable {
  std::uint32_t capacity = 0;
  std::uint32_t first_free = TimerSlot::none;
  std::uint64_t pending = 0;
  TimerSlot* slots = nullptr;
};

}  // namespace rubato
