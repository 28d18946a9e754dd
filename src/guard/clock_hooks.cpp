// The clocks, which no trap can see being read. An event on trial may be shown other times.
#include <sys/time.h>

#include <array>
#include <ctime>

#include "base/zone.h"
#include "guard/probe.h"
#include "guard/rebinding.h"
#include "machine/fence_gate.h"

extern "C" {
decltype(time) __real_time;
decltype(clock) __real_clock;
}

namespace rubato {
namespace {

int (*real_clock_gettime)(clockid_t, timespec*);
int (*real_timespec_get)(timespec*, int);
int (*real_gettimeofday)(timeval*, void*);

// The seconds to add. They grow from read to read, so that differences change too, and are prime, so that remainders
// do.
long skew_for(const char* function) {
  Probe* probe = this_thread.probe;
  if (!probe || !is_running_model()) return 0;
  if (probe->clock_reads++ == 0) {
    const FenceGap gap;
    probe->clock = function;
    probe->clock_read_at = CallStack::here();
  }
  return probe->skews_clocks ? 100'003 * static_cast<long>(probe->clock_reads) : 0;
}

int hooked_clock_gettime(clockid_t clock, timespec* time) {
  const int error = real_clock_gettime(clock, time);
  if (error == 0) time->tv_sec += skew_for("std::chrono or clock_gettime()");
  return error;
}

int hooked_timespec_get(timespec* time, int base) {
  const int result = real_timespec_get(time, base);
  if (result != 0) time->tv_sec += skew_for("timespec_get()");
  return result;
}

int hooked_gettimeofday(timeval* time, void* zone) {
  const int error = real_gettimeofday(time, zone);
  if (error == 0 && time) time->tv_sec += skew_for("gettimeofday()");
  return error;
}

}  // namespace

std::span<const Hook> clock_hooks() {
  static const std::array hooks{Hook::of("clock_gettime", hooked_clock_gettime, real_clock_gettime),
                                Hook::of("timespec_get", hooked_timespec_get, real_timespec_get),
                                Hook::of("gettimeofday", hooked_gettimeofday, real_gettimeofday)};
  return hooks;
}

extern "C" {

std::clock_t __wrap_clock() { return __real_clock() + skew_for("clock()") * (CLOCKS_PER_SEC + 1); }
std::time_t __wrap_time(std::time_t* result) {
  const std::time_t now = __real_time(nullptr) + skew_for("time()");
  return result ? *result = now : now;
}

}  // extern "C"
}  // namespace rubato
