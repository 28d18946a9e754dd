#include "guard/guard.h"

#include <cxxabi.h>
#include <rubato/detail/model.h>

#include <algorithm>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>

#include "machine/fence_gate.h"
#include "machine/pages.h"
#include "machine/thread.h"

// Every fault passes through here, with the model's frames still on the stack: a place for a breakpoint.
extern "C" [[gnu::noinline]] void rubato_fault() { asm volatile(""); }

// _FORTIFY_SOURCE's own makes a system call to look at the signal stack, which the fence would stop, and jump again.
extern "C" [[noreturn]] void rubato_plain_longjmp(std::jmp_buf landing, int value) asm("_longjmp");

namespace rubato {
namespace {

// As the Itanium C++ ABI defines __cxa_eh_globals.
struct ExceptionState {
  void* caught;
  unsigned uncaught;
};
ExceptionState& exception_state() { return *reinterpret_cast<ExceptionState*>(abi::__cxa_get_globals()); }

}  // namespace

Guard::Guard() {
  const Range stack = own_stack();
  stack_bottom_ = stack.start;
  stack_top_ = stack.end();
  this_thread.guard = this;
}

Guard::~Guard() { this_thread.guard = nullptr; }

Ending Guard::attempt(void (*call)(void*), void* callable) {
  Attempt attempt;
  attempt.outer = attempt_;
  attempt.holds = holds_.size();
  attempt.caught_exceptions = exception_state().caught;
  attempt.fp_mode = FpMode::current();
  attempt_ = &attempt;
  // The handlers block no signal, so there is no mask to save.
  if (_setjmp(attempt.landing) != 0) {
    enter_zone(Zone::engine);
    attempt_ = attempt.outer;
    clean_up_after(attempt);
    return ending_;
  }
  try {
    call(callable);
  } catch (...) {
    if (current_zone() != Zone::engine) fail_with_current_exception();
    attempt_ = attempt.outer;
    throw;
  }
  attempt_ = attempt.outer;
  holds_.resize(attempt.holds);
  return Ending::completed;
}

void Guard::clean_up_after(const Attempt& attempt) {
  attempt.fp_mode.adopt();
  const FenceGap gap;
  for (; holds_.size() > attempt.holds; holds_.pop_back()) {
    if (holds_.back().release) holds_.back().release(holds_.back().object);
  }
  // An exception in an LP's heap goes with the rollback. Its destructor must not run, as it is the model's code.
  void*& caught = exception_state().caught;
  while (caught != attempt.caught_exceptions && !in_run_pages(caught)) abi::__cxa_end_catch();
  caught = attempt.caught_exceptions;
  exception_state().uncaught = 0;  // no attempt starts while an exception is in flight
}

void Guard::fail(Fault::Kind kind, int exit_code, const char* format, ...) {
  enter_zone(Zone::sheltered);
  fault_.kind = kind;
  fault_.exit_code = exit_code;
  va_list arguments;
  va_start(arguments, format);
  std::vsnprintf(fault_.cause.data(), fault_.cause.size(), format, arguments);
  va_end(arguments);
  rubato_fault();
  abandon(Ending::faulted);
}

void Guard::abandon(Ending ending) {
  ending_ = ending;
  rubato_plain_longjmp(attempt_->landing, 1);
}

void Guard::overflow() { fail(Fault::Kind::signal, 1, "overflowed its stack"); }

bool Guard::is_stack_overflow(const void* address) const {
  return address >= stack_bottom_ - Thread::guard_bytes && address < stack_bottom_ + engine_stack_bytes;
}

void Guard::hold(const Hold& hold) {
  const ZoneScope sheltered(Zone::sheltered);
  holds_.push_back(hold);
}

Zone Guard::let_go(const void* object, Zone otherwise) {
  const auto found =
      std::find_if(holds_.rbegin(), holds_.rend(), [&](const Hold& hold) { return hold.object == object; });
  if (found == holds_.rend()) return otherwise;
  const Zone zone = found->zone;
  holds_.erase(std::next(found).base());
  return zone;
}

bool Guard::may_preempt() const { return holds_.empty() && exception_state().uncaught == 0; }

void fail_with_current_exception() {
  enter_zone(Zone::sheltered);
  const std::type_info* type = abi::__cxa_current_exception_type();
  if (!type) Guard::current().fail(Fault::Kind::caught_by_engine, 1, "called std::terminate");
  std::array<char, 128> name{};
  char* readable = abi::__cxa_demangle(type->name(), nullptr, nullptr, nullptr);
  std::snprintf(name.data(), name.size(), "%s", readable ? readable : type->name());
  std::free(readable);
  const char* what = "";
  try {
    throw;
  } catch (const std::exception& error) {
    what = error.what();
  } catch (...) {  // NOLINT(bugprone-empty-catch): only its type is known
  }
  Guard::current().fail(Fault::Kind::exception, 1, "threw an uncaught exception, %s%s%s", name.data(),
                        *what ? ": " : "", what);
}

void detail::fail(const char* format, ...) {
  const Zone caller = current_zone();
  enter_zone(caller == Zone::engine ? caller : Zone::sheltered);
  decltype(Fault::cause) cause{};
  va_list arguments;
  va_start(arguments, format);
  std::vsnprintf(cause.data(), cause.size(), format, arguments);
  va_end(arguments);
  if (caller == Zone::engine) throw Error(std::string("outside any event, the program ") + cause.data());
  Guard::current().fail(Fault::Kind::caught_by_engine, 1, "%s", cause.data());
}

}  // namespace rubato
