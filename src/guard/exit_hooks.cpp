// The ways in which model code can end the process. In an event they end only the event.
#include <unistd.h>

#include <cstdlib>

#include "guard/guard.h"

namespace rubato {
namespace {

void contain_exit(int status) {
  if (current_zone() != Zone::engine)
    Guard::current().fail(Fault::Kind::exit, status & 0xff, "called exit(%d)", status);
}

}  // namespace

extern "C" {

[[noreturn]] void __real_exit(int);
[[noreturn]] void __real__exit(int);
[[noreturn]] void __real_quick_exit(int);
[[noreturn]] void __real_abort();
[[noreturn]] void __real___assert_fail(const char*, const char*, unsigned, const char*);

void __wrap_exit(int status) { contain_exit(status), __real_exit(status); }
void __wrap__exit(int status) { contain_exit(status), __real__exit(status); }
void __wrap__Exit(int status) { contain_exit(status), __real__exit(status); }
void __wrap_quick_exit(int status) { contain_exit(status), __real_quick_exit(status); }

void __wrap_abort() {
  if (current_zone() == Zone::engine) __real_abort();
  Guard::current().fail(Fault::Kind::caught_by_engine, 1, "called abort()");
}

void __wrap___assert_fail(const char* condition, const char* file, unsigned line, const char* function) {
  if (current_zone() == Zone::engine) __real___assert_fail(condition, file, line, function);
  Guard::current().fail(Fault::Kind::caught_by_engine, 1, "failed the assertion `%s' at %s:%u", condition, file, line);
}

// std::__glibcxx_assert_fail, behind the checks of _GLIBCXX_ASSERTIONS. It would print at once.
void __wrap__ZSt21__glibcxx_assert_failPKciS0_S0_(const char* file, int line, const char* function,
                                                  const char* condition) {
  __wrap___assert_fail(condition ? condition : "?", file ? file : "?", static_cast<unsigned>(line), function);
}

}  // extern "C"
}  // namespace rubato
