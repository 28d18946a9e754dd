#include "guard/signals.h"

#include <link.h>
#include <sys/auxv.h>
#include <ucontext.h>
#include <unistd.h>

#include <cerrno>
#include <exception>
#include <mutex>
#include <span>

#include "guard/guard.h"
#include "guard/preemption.h"

namespace rubato {
namespace {

constexpr std::array fault_signals{SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP};
constexpr std::size_t spare_stack_bytes = 128 * 1024;

// Signal handlers belong to the process, so this does too. It changes only while no run is going.
struct {
  std::mutex mutex;
  unsigned users = 0;
  std::array<struct sigaction, NSIG> earlier{};
  std::terminate_handler earlier_terminate = nullptr;
  std::uintptr_t code_start = 0;  // the program that the engine is linked into, without its shared libraries
  std::uintptr_t code_end = 0;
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
      // An address that the processor can't form at all is not reported.
      return info.si_code == SEGV_MAPERR && reinterpret_cast<std::uintptr_t>(info.si_addr) < 4096
                 ? "used a null pointer (segmentation fault, SIGSEGV)"
                 : "made an invalid memory access (segmentation fault, SIGSEGV)";
    default:
      return "hit a trap or an illegal instruction, which compilers also put in place of undefined behaviour";
  }
}

void on_fault(int signal, siginfo_t* info, void* context) {
  const bool from_outside = info->si_code <= 0 && info->si_pid != getpid();
  if (current_zone() == Zone::engine || from_outside) return pass_on(signal, info, context);
  Guard& guard = Guard::current();
  guard.note_address(info->si_addr);
  if (signal == SIGSEGV && guard.is_stack_overflow(info->si_addr)) guard.overflow();
  guard.fail(Fault::Kind::signal, 1, "%s", cause_of(signal, *info));
}

std::uintptr_t interrupted_address([[maybe_unused]] const ucontext_t& context) {
#if defined(__x86_64__)
  return static_cast<std::uintptr_t>(context.uc_mcontext.gregs[REG_RIP]);
#elif defined(__aarch64__)
  return context.uc_mcontext.pc;
#else
  return 0;
#endif
}

void on_tick(int signal, siginfo_t* info, void* context) {
  if (info->si_code != SI_TIMER || info->si_value.sival_ptr != &installed) return pass_on(signal, info, context);
  const int model_errno = errno;
  const std::uintptr_t address = interrupted_address(*static_cast<ucontext_t*>(context));
  Preemption::tick(address >= installed.code_start && address < installed.code_end);
  errno = model_errno;
}

void on_terminate() {
  if (current_zone() != Zone::engine) fail_with_current_exception();
  installed.earlier_terminate();
}

int note_own_code(dl_phdr_info* object, std::size_t /*size*/, void* /*data*/) {
  const auto own = reinterpret_cast<std::uintptr_t>(&on_tick);
  for (const auto& segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
    const std::uintptr_t start = object->dlpi_addr + segment.p_vaddr;
    if (segment.p_type != PT_LOAD || own < start || own >= start + segment.p_memsz) continue;
    installed.code_start = start;
    installed.code_end = start + segment.p_memsz;
    return 1;
  }
  return 0;
}

// SA_NODEFER: a handler may jump out, or run other events, and the signal must not stay blocked.
void install(int signal, void (*handler)(int, siginfo_t*, void*), int flags) {
  struct sigaction action {};
  action.sa_sigaction = handler;
  action.sa_flags = SA_SIGINFO | SA_NODEFER | flags;
  sigaction(signal, &action, &installed.earlier[signal]);
}

}  // namespace

SignalHandlers::SignalHandlers() {
  const std::lock_guard lock(installed.mutex);
  if (installed.users++ > 0) return;
  // In a static program the C library can't be told from the model, so only calls into the engine preempt.
  if (getauxval(AT_BASE) != 0) dl_iterate_phdr(note_own_code, nullptr);
  for (const int signal : fault_signals) install(signal, on_fault, SA_ONSTACK);
  install(tick_signal, on_tick, SA_RESTART);
  installed.earlier_terminate = std::set_terminate(on_terminate);
}

SignalHandlers::~SignalHandlers() {
  const std::lock_guard lock(installed.mutex);
  if (--installed.users > 0) return;
  for (const int signal : fault_signals) sigaction(signal, &installed.earlier[signal], nullptr);
  sigaction(tick_signal, &installed.earlier[tick_signal], nullptr);
  std::set_terminate(installed.earlier_terminate);
}

ThreadSignals::ThreadSignals() : spare_stack_(std::make_unique_for_overwrite<std::byte[]>(spare_stack_bytes)) {
  const stack_t stack{.ss_sp = spare_stack_.get(), .ss_flags = 0, .ss_size = spare_stack_bytes};
  sigaltstack(&stack, &earlier_stack_);

  sigevent tick{};
  tick.sigev_notify = SIGEV_THREAD_ID;
  tick.sigev_signo = tick_signal;
  tick.sigev_value.sival_ptr = &installed;
  tick._sigev_un._tid = gettid();
  ticking_ = timer_create(CLOCK_THREAD_CPUTIME_ID, &tick, &timer_) == 0;
  constexpr timespec period{0, 3'000'000};
  constexpr itimerspec repeating{period, period};
  if (ticking_) timer_settime(timer_, 0, &repeating, nullptr);
}

ThreadSignals::~ThreadSignals() {
  if (ticking_) timer_delete(timer_);
  sigaltstack(&earlier_stack_, nullptr);
}

}  // namespace rubato
