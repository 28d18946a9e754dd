#include "guard/fence_traps.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>
#if defined(__x86_64__)
#include <cpuid.h>
#endif

#include "guard/closed_pages.h"
#include "guard/fence.h"
#include "guard/preemption.h"

namespace rubato {
namespace {

bool trap_closed_page(const void* address) {
  const bool stops = is_running_model() && current_stance() == Stance::blocking;
  {
    const FenceGap gap;
    const ZoneScope engine(Zone::engine);
    if (!ClosedPages::cover(address)) return false;
    if (!stops) return ClosedPages::open_page_of(address), true;
  }
  Fence::current().meet({.address = address});
  return true;
}

#if defined(__x86_64__)

// With this flag, the processor raises SIGTRAP after each instruction.
constexpr greg_t trap_flag = 0x100;
// An event that sleeps for longer waits for its turn, as it may be a doomed one.
constexpr std::time_t longest_sleep_seconds = 1;

// The rights are part 9 of the saved extended state, whose header says which parts it has.
std::uint32_t& saved_rights(SignalContext context) {
  constexpr unsigned part = 9;
  constexpr std::size_t header = 512;
  static constinit std::atomic<unsigned> offset{0};  // asking for it takes microseconds in a virtual machine
  if (unsigned size = 0, found = 0, more = 0; offset.load(std::memory_order_relaxed) == 0) {
    __get_cpuid_count(0xd, part, &size, &found, &more, &more);
    offset.store(found, std::memory_order_relaxed);
  }
  auto* state = reinterpret_cast<std::byte*>(context.machine().fpregs);
  auto& parts = *reinterpret_cast<std::uint64_t*>(state + header);
  auto& rights = *reinterpret_cast<std::uint32_t*>(state + offset.load(std::memory_order_relaxed));
  if ((parts >> part & 1) == 0) rights = 0;
  parts |= 1U << part;
  return rights;
}

bool trap_key(const siginfo_t& info, SignalContext context, bool is_linker) {
  // Another signal's handler starts with no right to the stack that it is on.
  if (static_cast<int>(info.si_pkey) == open_key()) return saved_rights(context) &= ~(3U << 2 * open_key()), true;
  if (info.si_pkey != 0 || current_stance() == Stance::down) return false;
  if (is_running_model() && !is_linker) {
    Fence::current().meet({.address = info.si_addr});
  } else {
    context.machine().gregs[REG_EFL] |= trap_flag;  // this one write may pass
  }
  saved_rights(context) = this_thread.key_rights[0];
  return true;
}

// These change nothing that anyone could see.
bool is_harmless(long number, const greg_t* registers) {
  if (number == SYS_nanosleep || number == SYS_clock_nanosleep) {
    const auto* length = reinterpret_cast<const timespec*>(registers[number == SYS_nanosleep ? REG_RDI : REG_RDX]);
    return !this_thread.probe && length->tv_sec < longest_sleep_seconds;
  }
  return number == SYS_sched_yield || number == SYS_getpid || number == SYS_clock_gettime;
}

// With the rights of the code that asked for it, so that the kernel can't change shared memory for it either.
long make_system_call(long number, SignalContext context) {
  const greg_t* registers = context.machine().gregs;
  const bool has_keys = fence_kind() == FenceKind::keys;
  this_thread.blocks_system_calls.store(false, std::memory_order_relaxed);
  if (has_keys && is_running_model()) set_key_rights(this_thread.key_rights[1]);
  const int model_errno = errno;
  const long result = syscall(number, registers[REG_RDI], registers[REG_RSI], registers[REG_RDX], registers[REG_R10],
                              registers[REG_R8], registers[REG_R9]);
  const int error = std::exchange(errno, model_errno);
  if (has_keys) set_key_rights(0);
  this_thread.blocks_system_calls.store(true, std::memory_order_relaxed);
  return result == -1 ? -error : result;
}

#endif

}  // namespace

bool trap_write(const siginfo_t& info, [[maybe_unused]] SignalContext context, [[maybe_unused]] bool is_linker) {
#if defined(__x86_64__)
  if (info.si_code == SEGV_PKUERR) return trap_key(info, context, is_linker);
#endif
  return info.si_code == SEGV_ACCERR && trap_closed_page(info.si_addr);
}

bool trap_step([[maybe_unused]] SignalContext context) {
#if defined(__x86_64__)
  greg_t& flags = context.machine().gregs[REG_EFL];
  if ((flags & trap_flag) == 0 || current_stance() == Stance::down) return false;
  flags &= ~trap_flag;
  saved_rights(context) = this_thread.key_rights[1];
  Fence::current().count_pass();
  return true;
#else
  return false;
#endif
}

bool trap_system_call([[maybe_unused]] const siginfo_t& info, [[maybe_unused]] SignalContext context) {
#if defined(__x86_64__)
  constexpr int by_user_dispatch = 2;
  if (info.si_code != by_user_dispatch || current_stance() != Stance::blocking) return false;
  const Breach breach{.kind = Breach::Kind::system_call, .number = info.si_syscall};
  if (is_running_model() && !is_harmless(breach.number, context.machine().gregs)) Fence::current().meet(breach);
  const long result = make_system_call(breach.number, context);
  context.machine().gregs[REG_RAX] = result;
  if (!is_running_model()) return Fence::current().count_pass(), true;
  if (result == -EFAULT) Fence::current().meet(breach);
  // An event that sleeps in a loop takes no processor time, and so would get no ticks.
  if (breach.number == SYS_nanosleep || breach.number == SYS_clock_nanosleep) Preemption::tick(true);
  return true;
#else
  return false;
#endif
}

}  // namespace rubato
