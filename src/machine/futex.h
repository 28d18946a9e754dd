#pragma once

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/simulated_core.h"

namespace rubato {

// std::atomic's wait() counts its waiters in a global, which the fence would take for one of the model's.

// What waking takes on a simulated machine, for the waker and for the sleeper.
inline constexpr Nanos waking_ns = 3'000;
inline constexpr Nanos awakening_ns = 30'000;

// It may return for no reason.
template <class Word>
void sleep_while(SharedWord<Word>& word, Word value) {
  static_assert(sizeof word == sizeof(int));
  if (!this_thread.core) return void(syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, value, nullptr));
  while (word.await(std::memory_order_relaxed) == value) this_thread.core->idle(1'000'000'000);
  this_thread.core->spend(awakening_ns);
}

template <class Word>
void wake_one(SharedWord<Word>& word) {
  this_thread.core ? this_thread.core->spend(waking_ns) : void(syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1));
}

}  // namespace rubato
