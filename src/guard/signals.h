#pragma once

#include <csignal>
#include <cstddef>
#include <ctime>
#include <memory>

#include "guard/signal_context.h"

namespace rubato {

// Ticks use a signal that is ignored by default, so a stray one after the run does no harm.
inline constexpr int tick_signal = SIGURG;

// While any exists, a crash in model code becomes a fault. All else goes to the handlers that were there before.
class SignalHandlers {
 public:
  // Gets the first look at each bad access, and says whether it has made it good.
  using Redirect = bool (*)(const void* address, SignalContext context);

  explicit SignalHandlers(Redirect redirect);
  ~SignalHandlers();
  SignalHandlers(const SignalHandlers&) = delete;
  SignalHandlers& operator=(const SignalHandlers&) = delete;
};

// Makes that worker's thread look for an earlier event now, if it is running the model's own code.
void interrupt_worker(unsigned worker, pthread_t thread);

// What a thread that runs model code needs for those handlers: a spare stack to report an overflow on, and a tick
// every few milliseconds. The tick follows the thread's CPU time, which stands still in a blocked system call; Linux
// raises it on the way back to user code, so no call is cut short with EINTR.
class ThreadSignals {
 public:
  ThreadSignals();
  ~ThreadSignals();
  ThreadSignals(const ThreadSignals&) = delete;
  ThreadSignals& operator=(const ThreadSignals&) = delete;

 private:
  std::unique_ptr<std::byte[]> spare_stack_;
  stack_t earlier_stack_{};
  timer_t timer_{};
};

}  // namespace rubato
