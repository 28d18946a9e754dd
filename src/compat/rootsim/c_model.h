// compat/ has other engines' interfaces, one folder each, as thin layers over api/. This folder is what ROOT-Sim's
// versions share. Start here, and go on to rootsim3/version3.cpp or rootsim2/main.cpp.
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
  void* copy = frame_for("ScheduleNewEvent").reserve(to, time == DBL_MAX ? never : time, type, size);
  if (size > 0 && payload) std::memcpy(copy, payload, size);
  if (size > 0 && !payload) [[unlikely]]
    std::memset(copy, 0, size);
}

// The running LP's stream; outside events, one for the program.
Random& stream();

}  // namespace rubato::rootsim
