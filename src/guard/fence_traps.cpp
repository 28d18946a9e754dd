#include "guard/fence_traps.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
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

#if defined(__x86_64__)
// With this flag, the processor raises SIGTRAP after each instruction.
constexpr greg_t trap_flag = 0x100;
#endif

// The model's globals may lie in the same page, so it closes again after this one write, if that can be arranged.
void let_write_pass(const void* address, [[maybe_unused]] SignalContext context) {
  ClosedPages::open_page_of(address);
#if defined(__x86_64__)
  if (context.blocks(SIGTRAP) || !ClosedPages::is_worth_closing_again()) return;
  context.machine().gregs[REG_EFL] |= trap_flag;
  this_thread.has_opened_page = true;
#endif
}

bool trap_closed_page(const void* address, SignalContext context) {
  const bool stops = is_running_model() && current_stance() == Stance::blocking;
  {
    const FenceGap gap;
    const ZoneScope engine(Zone::engine);
    if (!ClosedPages::cover(address)) return ClosedPages::have_changed();
    if (!stops) return let_write_pass(address, context), true;
  }
  Fence::current().meet({.address = address});
  return true;
}

#if defined(__x86_64__)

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

// Whether the function that has the instruction was called by one in those modules.
bool has_caller_in(std::span<const Module> modules, const void* instruction) {
  const CallStack stack = (FenceGap(), CallStack::here());
  const auto* place = std::find(stack.places.begin(), stack.places.end() - 1, instruction);
  return place != stack.places.end() - 1 && module_at(modules, place[1]);
}

// Without keys, the C library works unhindered on its own memory, and may hold a lock there when it makes a system
// call. So those pass by which it waits for a lock, gets memory, or reads a table of its own, such as a time zone.
// The model's own calls of these kinds have been stopped by their hooks.
bool is_libraries_errand(long number, SignalContext context, std::span<const Module> system) {
  if (fence_kind() != FenceKind::pages || !has_caller_in(system, context.instruction())) return false;
  if (number == SYS_openat) return (context.machine().gregs[REG_RDX] & (O_ACCMODE | O_CREAT | O_TRUNC)) == O_RDONLY;
  constexpr std::array errands{SYS_futex, SYS_brk,   SYS_mmap,  SYS_munmap, SYS_mremap,     SYS_mprotect, SYS_madvise,
                               SYS_read,  SYS_lseek, SYS_close, SYS_fstat,  SYS_newfstatat, SYS_getrandom};
  return std::ranges::count(errands, number) > 0;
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

bool trap_write(const siginfo_t& info, SignalContext context, [[maybe_unused]] bool is_linker) {
#if defined(__x86_64__)
  if (info.si_code == SEGV_PKUERR) return trap_key(info, context, is_linker);
#endif
  return info.si_code == SEGV_ACCERR && trap_closed_page(info.si_addr, context);
}

bool trap_step([[maybe_unused]] SignalContext context) {
#if defined(__x86_64__)
  greg_t& flags = context.machine().gregs[REG_EFL];
  if ((flags & trap_flag) != 0 && std::exchange(this_thread.has_opened_page, false)) {
    flags &= ~trap_flag;
    return (FenceGap(), ZoneScope(Zone::engine), ClosedPages::close_again()), true;
  }
  if ((flags & trap_flag) == 0 || current_stance() == Stance::down) return false;
  flags &= ~trap_flag;
  saved_rights(context) = this_thread.key_rights[1];
  Fence::current().count_pass();
  return true;
#else
  return false;
#endif
}

bool trap_system_call([[maybe_unused]] const siginfo_t& info, [[maybe_unused]] SignalContext context,
                      [[maybe_unused]] std::span<const Module> system) {
#if defined(__x86_64__)
  constexpr int by_user_dispatch = 2;
  constexpr greg_t call_instruction_bytes = 2;
  if (info.si_code != by_user_dispatch || current_stance() == Stance::down) return false;
  const Breach breach{.kind = Breach::Kind::system_call, .number = info.si_syscall};
  greg_t* registers = context.machine().gregs;
  if (is_running_model() && current_stance() == Stance::watching) {
    // The kernel would fail the call rather than trap its writes. So the fence comes down, and the call is made again.
    Fence::current().meet(breach);
    saved_rights(context) = this_thread.key_rights[0];
    registers[REG_RAX] = breach.number;
    return registers[REG_RIP] -= call_instruction_bytes, true;
  }
  if (is_running_model() && !is_harmless(breach.number, registers) &&
      !is_libraries_errand(breach.number, context, system))
    Fence::current().meet(breach);
  const long result = make_system_call(breach.number, context);
  registers[REG_RAX] = result;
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
