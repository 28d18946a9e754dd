#include "guard/signals.h"

#include <sys/auxv.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <exception>
#include <mutex>
#include <vector>

#include "guard/fence_traps.h"
#include "guard/preemption.h"
#include "guard/probe.h"
#include "machine/fence_gate.h"
#include "machine/modules.h"
#include "state/reachability.h"

// A handler starts with no right to any key but the default one, and its stack has the open key. So this takes all
// rights before it touches memory, and goes on to rubato_handle_signal.
extern "C" void rubato_enter_handler(int, siginfo_t*, void*);
#if defined(__x86_64__)
asm(R"(
  .pushsection .text
  .globl rubato_enter_handler
  .hidden rubato_enter_handler
  .type rubato_enter_handler, @function
rubato_enter_handler:
  movq %rdx, %r8
  xorl %eax, %eax
  xorl %ecx, %ecx
  xorl %edx, %edx
  wrpkru
  movq %r8, %rdx
  jmp rubato_handle_signal
  .popsection
)");
#endif

namespace rubato {
namespace {

constexpr std::array fault_signals{SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGSYS};
constexpr std::size_t spare_stack_bytes = 256 * 1024;

// Signal handlers belong to the process, so this does too. It changes only while no run is going.
struct {
  std::mutex mutex;
  unsigned users = 0;
  std::array<struct sigaction, NSIG> earlier{};
  std::terminate_handler earlier_terminate = nullptr;
  std::vector<Module> models_code;
  std::vector<Module> system;
  std::vector<Module> linker;
  SignalHandlers::Redirect redirect = nullptr;
} installed;

void pass_on(int signal, siginfo_t* info, void* context) {
  const struct sigaction& earlier = installed.earlier[signal];
  if (earlier.sa_handler != SIG_DFL && earlier.sa_handler != SIG_IGN) {
    return earlier.sa_flags & SA_SIGINFO ? earlier.sa_sigaction(signal, info, context) : earlier.sa_handler(signal);
  }
  if (signal == tick_signal || (earlier.sa_handler == SIG_IGN && info->si_code <= 0)) return;
  std::signal(signal, SIG_DFL);
  raise(signal);
}

// An address that the processor can't form at all is not reported.
bool is_near_null(const siginfo_t& info) {
  return info.si_code == SEGV_MAPERR && reinterpret_cast<std::uintptr_t>(info.si_addr) < small_page;
}

const char* cause_of(int signal, const siginfo_t& info) {
  switch (signal) {
    case SIGFPE:
      return info.si_code == FPE_INTDIV ? "made an integer division by zero (SIGFPE)"
                                        : "had an arithmetic error (SIGFPE)";
    case SIGABRT:
      return "aborted (SIGABRT)";
    case SIGBUS:
      return "made an invalid memory access (bus error, SIGBUS)";
    case SIGSEGV:
      return is_near_null(info) ? "used a null pointer (segmentation fault, SIGSEGV)"
                                : "made an invalid memory access (segmentation fault, SIGSEGV)";
    default:
      return "hit a trap or an illegal instruction, which compilers also put in place of undefined behaviour";
  }
}

// An event on trial may follow a spoiled pointer into its own LP, which is then mended. Says whether it was.
bool mend_spoiled_pointers(Probe& probe, SignalContext context) {
  bool has_mended = false;
  const std::byte* foreign = nullptr;
  for (std::uintptr_t& value : context.registers()) {
    const auto* target = reinterpret_cast<const std::byte*>(value ^ Probe::spoiler);
    if (!in_run_pages(target)) continue;
    const bool is_own = holds(*probe.lp, target);
    if (is_own) value ^= Probe::spoiler;
    has_mended |= is_own;
    if (!is_own) foreign = target;
  }
  const FenceGap gap;
  if (!has_mended && foreign) probe.followed = foreign, probe.followed_at = CallStack::here();
  return has_mended;
}

// Says whether the code may go on.
bool is_no_fault(int signal, const siginfo_t& info, SignalContext context) {
  if (signal == SIGTRAP) return trap_step(context);
  if (signal == SIGSYS) return trap_system_call(info, context, installed.system);
  if (signal != SIGSEGV && signal != SIGBUS) return false;
  // A run that starts tries the allocator in the model's zone, with no guard, and may meet another run's closed pages.
  if (current_zone() != Zone::engine && this_thread.guard && Guard::current().is_stack_overflow(info.si_addr))
    Guard::current().overflow();
  if (installed.redirect(info.si_addr, context)) return true;
  if (signal == SIGSEGV && trap_write(info, context, module_at(installed.linker, context.instruction()))) return true;
  return this_thread.probe && current_zone() != Zone::engine && !is_near_null(info) &&
         mend_spoiled_pointers(*this_thread.probe, context);
}

// Before Linux 6.12, the kernel writes a signal's frame with the thread's rights. So a tick must not come until a
// fault's handler has taken those to its stack.
void hold_ticks_back(sigset_t& mask) { sigemptyset(&mask), sigaddset(&mask, tick_signal); }

void let_ticks_in() {
  sigset_t ticks;
  hold_ticks_back(ticks);
  const bool blocks = this_thread.blocks_system_calls.exchange(false, std::memory_order_relaxed);
  pthread_sigmask(SIG_UNBLOCK, &ticks, nullptr);
  this_thread.blocks_system_calls.store(blocks, std::memory_order_relaxed);
}

// The engine's data lies between the LPs' blocks, so that is far likelier than a fault of its own.
[[noreturn]] void report_engines_crash(int signal) {
  std::signal(signal, SIG_DFL);  // in case this crashes too
  dprintf(STDERR_FILENO,
          "error: the engine crashed (SIG%s), most likely because the model has written outside one of its blocks\n"
          "  To find that write, build with -fsanitize=address or run under valgrind, with --serial.\n",
          sigabbrev_np(signal));
  fflush_unlocked(stdout);
  _exit(1);
}

void on_fault(int signal, siginfo_t* info, void* context) {
  if (fence_kind() == FenceKind::keys) let_ticks_in();
  const bool is_sent = info->si_code <= 0;
  if (!is_sent && is_no_fault(signal, *info, SignalContext(context))) return;
  if (current_zone() == Zone::engine || (is_sent && info->si_pid != (FenceGap(), getpid()))) {
    const FenceGap gap;
    if (!is_sent && this_thread.guard && signal != SIGTRAP && installed.earlier[signal].sa_handler == SIG_DFL)
      report_engines_crash(signal);
    return pass_on(signal, info, context);
  }
  Guard::current().fail(Fault::Kind::signal, 1, "%s", cause_of(signal, *info));
}

void on_tick(int signal, siginfo_t* info, void* context) {
  const bool is_timers = info->si_code == SI_TIMER;
  if ((!is_timers && info->si_code != SI_QUEUE) || info->si_value.sival_ptr != &installed)
    return pass_on(signal, info, context);
  const int model_errno = errno;
  // The engine's handlers are linked into the program too, but what they have interrupted may hold a library's lock.
  // A fault's runs on the spare stack, and this one lets no other tick in unless it has interrupted the model.
  const stack_t& spare = static_cast<ucontext_t*>(context)->uc_stack;
  const bool is_in_handler =
      Range{static_cast<std::byte*>(spare.ss_sp), spare.ss_size}.contains(__builtin_frame_address(0));
  const bool in_program = !is_in_handler && module_at(installed.models_code, SignalContext(context).instruction());
  if (in_program) let_ticks_in();
  is_timers ? Preemption::tick(in_program) : Preemption::interrupt(in_program);
  errno = model_errno;
}

extern "C" [[gnu::used, gnu::visibility("hidden")]] void rubato_handle_signal(int signal, siginfo_t* info,
                                                                              void* context) {
  // ThreadSanitizer blocks every signal around a handler, and they would stay blocked if this one jumps out.
  if (signal != tick_signal && is_instrumented())
    pthread_sigmask(SIG_SETMASK, &static_cast<ucontext_t*>(context)->uc_sigmask, nullptr);
  (signal == tick_signal ? on_tick : on_fault)(signal, info, context);
}

void on_terminate() {
  if (current_zone() != Zone::engine) fail_with_current_exception();
  installed.earlier_terminate();
}

// SA_NODEFER: a fault's handler may jump out, and the signal must not stay blocked.
void install(int signal, int flags) {
  struct sigaction action {};
  action.sa_sigaction = rubato_handle_signal;
#if defined(__x86_64__)
  if (fence_kind() == FenceKind::keys) action.sa_sigaction = rubato_enter_handler;
  if (fence_kind() == FenceKind::keys && signal != tick_signal) hold_ticks_back(action.sa_mask);
#endif
  action.sa_flags = SA_SIGINFO | flags;
  sigaction(signal, &action, &installed.earlier[signal]);
}

}  // namespace

SignalHandlers::SignalHandlers(Redirect redirect) {
  const std::lock_guard lock(installed.mutex);
  if (installed.users++ > 0) return;
  installed.redirect = redirect;
  installed.linker = installed.system = installed.models_code = loaded_modules();
  std::erase_if(installed.system, [](const Module& module) { return module.role != Module::Role::system; });
  // Heavy events spend much of their time in the maths library, which takes no locks.
  std::erase_if(installed.models_code, [](const Module& module) {
    return module.role != Module::Role::model && !std::string_view(module.path).ends_with("/libm.so.6");
  });
  std::erase_if(installed.linker, [](const Module& module) {
    return !module.contains(reinterpret_cast<const void*>(getauxval(AT_BASE)));
  });
  for (const int signal : fault_signals) install(signal, SA_ONSTACK | SA_NODEFER);
  install(tick_signal, SA_RESTART);
  installed.earlier_terminate = std::set_terminate(on_terminate);
}

SignalHandlers::~SignalHandlers() {
  const std::lock_guard lock(installed.mutex);
  if (--installed.users > 0) return;
  for (const int signal : fault_signals) sigaction(signal, &installed.earlier[signal], nullptr);
  sigaction(tick_signal, &installed.earlier[tick_signal], nullptr);
  std::set_terminate(installed.earlier_terminate);
  installed.linker = installed.system = installed.models_code = {};
}

void interrupt_worker(unsigned worker, pthread_t thread) {
  if (this_thread.core) return this_thread.core->signal(worker);
  const FenceGap gap;
  pthread_sigqueue(thread, tick_signal, {.sival_ptr = &installed});
}

ThreadSignals::ThreadSignals() : spare_stack_(std::make_unique_for_overwrite<std::byte[]>(spare_stack_bytes)) {
  const stack_t stack{.ss_sp = spare_stack_.get(), .ss_flags = 0, .ss_size = spare_stack_bytes};
  sigaltstack(&stack, &earlier_stack_);

  sigevent tick{};
  tick.sigev_notify = SIGEV_THREAD_ID;
  tick.sigev_signo = tick_signal;
  tick.sigev_value.sival_ptr = &installed;
  tick._sigev_un._tid = gettid();
  this_thread.is_ticking = timer_create(CLOCK_THREAD_CPUTIME_ID, &tick, &timer_) == 0;
  constexpr timespec period{0, tick_period_ns};
  constexpr itimerspec repeating{period, period};
  if (this_thread.is_ticking) timer_settime(timer_, 0, &repeating, nullptr);
}

ThreadSignals::~ThreadSignals() {
  if (std::exchange(this_thread.is_ticking, false)) timer_delete(timer_);
  sigaltstack(&earlier_stack_, nullptr);
}

}  // namespace rubato
