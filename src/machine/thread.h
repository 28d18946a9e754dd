#pragma once

#include <pthread.h>

#include <cstdint>
#include <functional>

#include "base/range.h"

namespace rubato {

// A thread for model code. It has a stack at least as large as a main thread's, above a wide guard, and leaves
// the process's signals to other threads, and closed pipes to error codes. Destroying it joins it.
class Thread {
 public:
  // Throws Error if the thread can't be started.
  explicit Thread(std::function<void()> body);
  ~Thread() { pthread_join(handle_, nullptr); }
  Thread(const Thread&) = delete;
  Thread& operator=(const Thread&) = delete;

  static constexpr std::size_t guard_bytes = std::size_t{1} << 20;

 private:
  std::function<void()> body_;
  pthread_t handle_{};
};

// The calling thread's, with its thread-local variables if it is not the main one. Throws Error.
Range own_stack();

// Whether a debugger is attached, which would stop at every signal.
bool is_being_debugged();

// Of the time that the calling thread has been ready to run, the share in which its core ran something else; 0 if Linux
// keeps no count.
double share_without_core();

}  // namespace rubato
