// For code that the engine runs in a twin's place: what that reads and writes is checked and marked here.
#include <printf.h>

#include <array>
#include <cstdarg>
#include <cstring>
#include <span>

#include "state/access_checks.h"
#include "state/twins.h"

namespace rubato {

void will_write(const void* start, std::size_t bytes) {
  if (bytes > 0) check_access(start, true);
  Cards::mark(start, bytes);
}

void will_run_untracked() {
  if (rubato_permits.checker) rubato_permits.checker->reach_everything();
  rubato_wrote_anywhere = true;
}

void track_format(const char* format, va_list arguments) {
  check_access(format, false);
  if (!std::strpbrk(format, rubato_permits.checker ? "sn" : "n")) return;
  std::array<int, 32> types{};
  const std::size_t count = parse_printf_format(format, types.size(), types.data());
  bool is_opaque = count > types.size();
  va_list rest;
  va_copy(rest, arguments);
  // NOLINTBEGIN(bugprone-branch-clone): they take different types
  for (const int type : std::span(types).first(is_opaque ? 0 : count)) {
    is_opaque |= (type & PA_FLAG_PTR) != 0;
    if (type == PA_STRING || type == PA_WSTRING) {
      check_access(va_arg(rest, const void*), false);
    } else if (type == (PA_DOUBLE | PA_FLAG_LONG_DOUBLE)) {
      va_arg(rest, long double);
    } else if ((type & ~PA_FLAG_MASK) == PA_DOUBLE) {
      va_arg(rest, double);
    } else {
      va_arg(rest, std::uintptr_t);
    }
  }
  // NOLINTEND(bugprone-branch-clone)
  va_end(rest);
  rubato_wrote_anywhere |= is_opaque;
  if (is_opaque && rubato_permits.checker) rubato_permits.checker->reach_everything();
}

}  // namespace rubato
