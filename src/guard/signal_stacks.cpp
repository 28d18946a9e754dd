// A thread dies at its first trap if its signal stack lies in closed pages. So where the fence has no keys, the kernel
// is given a stand-in for the stack that the program names.
#include <pthread.h>

#include <array>
#include <csignal>
#include <memory>
#include <vector>

#include "base/this_thread.h"
#include "guard/rebinding.h"
#include "machine/fence_gate.h"
#include "memory/process_heap.h"

namespace rubato {
namespace {

int (*real_sigaltstack)(const stack_t*, stack_t*);

struct StandIn {
  void* named;
  std::vector<std::byte> stack;
};

void drop_at_thread_exit(void* stand_in) {
  const stack_t none{.ss_sp = nullptr, .ss_flags = SS_DISABLE, .ss_size = 0};
  real_sigaltstack(&none, nullptr);
  delete static_cast<StandIn*>(stand_in);
}

// A thread_local would look like one of the model's.
pthread_key_t stand_in_key() {
  static const pthread_key_t key = [] {
    pthread_key_t made{};
    return pthread_key_create(&made, drop_at_thread_exit), made;
  }();
  return key;
}

int hooked_sigaltstack(const stack_t* named, stack_t* earlier) {
  if (fence_kind() != FenceKind::pages || this_thread.guard) return real_sigaltstack(named, earlier);
  const EngineAllocations allocations;
  stack_t given = named ? *named : stack_t{};
  std::unique_ptr<StandIn> next;
  if (named && (named->ss_flags & SS_DISABLE) == 0) {
    next = std::make_unique<StandIn>(StandIn{named->ss_sp, std::vector<std::byte>(named->ss_size)});
    given.ss_sp = next->stack.data();
  }
  if (real_sigaltstack(named ? &given : nullptr, earlier) != 0) return -1;

  auto* last = static_cast<StandIn*>(pthread_getspecific(stand_in_key()));
  if (earlier && last && earlier->ss_sp == last->stack.data()) earlier->ss_sp = last->named;
  if (named) pthread_setspecific(stand_in_key(), next.release()), delete last;
  return 0;
}

}  // namespace

std::span<const Hook> signal_stack_hooks() {
  static const std::array hooks{Hook::of("sigaltstack", hooked_sigaltstack, real_sigaltstack)};
  return hooks;
}

}  // namespace rubato
