#pragma once

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>

namespace rubato {

// std::atomic's wait() counts its waiters in a global, which the fence would take for one of the model's.

// It may return for no reason.
template <class Word>
void sleep_while(std::atomic<Word>& word, Word value) {
  static_assert(sizeof word == sizeof(int));
  syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, value, nullptr);
}

template <class Word>
void wake_one(std::atomic<Word>& word) {
  syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1);
}

}  // namespace rubato
