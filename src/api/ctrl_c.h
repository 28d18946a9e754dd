#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <csignal>

#include "api/program.h"
#include "base/clock.h"

namespace rubato {

// The first Ctrl-C asks the run to stop. A second ends the process, in case an event never ends.
class CtrlC {
 public:
  CtrlC() {
    pressed_at.store(0);
    pressed.store(false);
    struct sigaction action {};
    action.sa_handler = on_press;
    action.sa_flags = SA_RESTART;
    sigaction(SIGINT, &action, &earlier_);
  }
  ~CtrlC() { sigaction(SIGINT, &earlier_, nullptr); }
  CtrlC(const CtrlC&) = delete;
  CtrlC& operator=(const CtrlC&) = delete;

  static inline std::atomic<bool> pressed{false};

 private:
  // `timeout` and launchers send one signal to the process and another to its group, which count as one press.
  static void on_press(int /*signal*/) {
    constexpr Nanos same_press = 50'000'000;
    if (!pressed.exchange(true)) return pressed_at.store(wall_clock());
    if (wall_clock() - pressed_at.load() > same_press) syscall(SYS_exit_group, exit_interrupted);
  }

  static inline std::atomic<Nanos> pressed_at{0};
  struct sigaction earlier_ {};
};

}  // namespace rubato
