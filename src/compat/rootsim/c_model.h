// compat/ has other engines' interfaces, one folder each, as thin layers over api/. This folder is what ROOT-Sim's
// versions share. Start here, and go on to rootsim3/version3.cpp, rootsim2/main.cpp or ross/ross.h.
#pragma once

#include <cfloat>

#include "execution/frame.h"

namespace rubato::rootsim {

[[noreturn]] void fail_outside_event(const char* function);

// The frame of the running event. `function` names the caller, for the error if there is none.
inline Frame& frame_for(const char* function) {
  if (current_zone() == Zone::engine) [[unlikely]]
    fail_outside_event(function);
  return Frame::current();
}

inline void schedule(std::int64_t to, Time time, unsigned type, const void* payload, unsigned size) {
  if (type == wake_up) [[unlikely]]
    detail::fail("sent an event of type %u, which is reserved", type);
  if (size > 0) check_access(payload, false);
  // The time has only just been worked out, and the event's key waits for it. A branch does not add to that wait.
  if (time == DBL_MAX) [[unlikely]] {
    asm volatile("");
    time = never;
  }
  void* copy = frame_for("ScheduleNewEvent").reserve(to, time, type, size);
  if (size > 0 && payload) std::memcpy(copy, payload, size);
  if (size > 0 && !payload) [[unlikely]]
    std::memset(copy, 0, size);
}

// The running LP's stream; outside events, one for the program.
Random& stream();

inline int draw_in_range(Random& random, int min, int max) {
  return static_cast<int>(std::floor(random.uniform() * (1.0 + max - min)) + min);
}
// TPC-C's NURand.
inline int draw_skewed(Random& random, int x, int min, int max) {
  const int mask = draw_in_range(random, 0, x);
  return static_cast<int>((mask | draw_in_range(random, min, max)) % (std::int64_t{max} - min + 1) + min);
}

// Once a library keeps something for an LP, that takes the place of its state, and starts with the model's pointer.
inline constexpr std::uint32_t wrapped = 1;
inline void*& models_state(detail::LpCore& core) {
  return core.kind == wrapped ? *static_cast<void**>(core.state) : core.state;
}

}  // namespace rubato::rootsim
