#include "guard/fence.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#if __has_include(<sys/rseq.h>)
#include <sys/rseq.h>
#endif

#include "guard/guard.h"
#include "machine/thread.h"

namespace rubato {
namespace {

// In the rights register, each key has a bit that forbids all access, and then one that forbids writing.
constexpr std::uint32_t default_key_is_read_only = 2;
// As <linux/prctl.h> has them from Linux 5.11 on.
constexpr int set_syscall_user_dispatch = 59;
constexpr unsigned long dispatch_off = 0;
constexpr unsigned long dispatch_on = 1;

std::uint32_t key_rights() {
  std::uint32_t rights = 0;
#if defined(__x86_64__)
  asm volatile("rdpkru" : "=a"(rights) : "c"(0) : "rdx");
#endif
  return rights;
}

void give_stack_key(int key) {
  const Range stack = own_stack();
  pkey_mprotect(stack.start, stack.bytes, PROT_READ | PROT_WRITE, key);
}

// The kernel writes a thread's rseq area whenever it gets its core back, with the thread's rights. A signal handler
// starts with no right to the open key, and would be killed for that.
void leave_restartable_sequences() {
#if __has_include(<sys/rseq.h>) && defined(__x86_64__)
  constexpr unsigned registered_bytes = 32;
  void* area = static_cast<char*>(__builtin_thread_pointer()) + __rseq_offset;
  if (__rseq_size > 0) syscall(SYS_rseq, area, std::max(__rseq_size, registered_bytes), RSEQ_FLAG_UNREGISTER, RSEQ_SIG);
#endif
}

// A handler must be able to return, so the few bytes that do that are exempt. An older kernel refuses all this.
void dispatch_system_calls() {
#if defined(__x86_64__)
  constexpr unsigned long restorer_bytes = 16;
  struct sigaction action {};
  sigaction(SIGSYS, nullptr, &action);
  if (action.sa_restorer && !is_instrumented())
    prctl(set_syscall_user_dispatch, dispatch_on, action.sa_restorer, restorer_bytes, &this_thread.blocks_system_calls);
#endif
}

}  // namespace

Fence::Fence(bool is_on) : is_on_(is_on && fence_kind() != FenceKind::none) {
  this_thread.fence = this;
  if (fence_kind() == FenceKind::keys) {
    // Even with the fence off, this is what a jump out of a signal handler comes back to.
    const std::uint32_t rights = key_rights() & ~(3U << 2 * open_key());
    this_thread.key_rights = {rights, rights | default_key_is_read_only};
    take_stance(Stance::down);
  }
  if (!is_on_) return;
  dispatch_system_calls();
  if (fence_kind() != FenceKind::keys) return;
  leave_restartable_sequences();
  give_stack_key(open_key());
  can_watch_ = !is_being_debugged();
}

Fence::~Fence() {
  this_thread.fence = nullptr;
  if (!is_on_) return;
  if (!is_instrumented()) prctl(set_syscall_user_dispatch, dispatch_off, 0, 0, 0);
  if (fence_kind() == FenceKind::keys) give_stack_key(0);  // the C library keeps stacks for other threads
}

bool Fence::watch(const std::function<void()>& body, const Watchers& watchers) {
  has_seen_write_ = !can_watch_;
  deeds_ = {};
  if (!can_watch_ && watchers.before_change) watchers.before_change();
  watchers_ = &watchers;
  struct Lowering {
    Fence& fence;
    ~Lowering() { take_stance(Stance::down), fence.watchers_ = nullptr; }
  } const lowering{*this};
  take_stance(can_watch_ ? Stance::watching : Stance::down);
  body();
  return has_seen_write_;
}

void Fence::meet(const Breach& breach) {
  if (current_stance() == Stance::blocking) stop(breach);
  const ZoneScope engine(Zone::engine);
  take_stance(Stance::down);
  has_seen_write_ = true;
  if (watchers_->before_change) watchers_->before_change();
}

void Fence::note_initialiser(bool begins) {
  const ZoneScope engine(Zone::engine);
  if (watchers_ && watchers_->on_initialiser) watchers_->on_initialiser(begins);
}

void Fence::stop(const Breach& breach) {
  {
    const ZoneScope sheltered(Zone::sheltered);
    const FenceGap gap;
    breach_ = breach;
    breach_.stack = CallStack::here();
  }
  Guard::current().abandon(Ending::fenced);
}

}  // namespace rubato
