#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <csignal>

#include "api/program.h"
#include "base/clock.h"
#include "machine/pages.h"

namespace rubato {

// The first Ctrl-C asks the run to stop. A second ends the process, in case an event never ends.
class CtrlC {
 public:
  CtrlC() {
    state().pressed_at.store(0);
    pressed().store(false);
    struct sigaction action {};
    action.sa_handler = on_press;
    action.sa_flags = SA_RESTART;
    sigaction(SIGINT, &action, &earlier_);
  }
  ~CtrlC() { sigaction(SIGINT, &earlier_, nullptr); }
  CtrlC(const CtrlC&) = delete;
  CtrlC& operator=(const CtrlC&) = delete;

  static std::atomic<bool>& pressed() { return state().pressed; }

 private:
  struct alignas(small_page) State {
    std::atomic<bool> pressed{false};
    std::atomic<Nanos> pressed_at{0};
  };
  static State& state();

  // `timeout` and launchers send one signal to the process and another to its group, which count as one press.
  static void on_press(int /*signal*/) {
    constexpr Nanos same_press = 50'000'000;
    if (!pressed().exchange(true)) return state().pressed_at.store(real_wall_clock());
    if (real_wall_clock() - state().pressed_at.load() > same_press) syscall(SYS_exit_group, exit_interrupted);
  }

  struct sigaction earlier_ {};
};

}  // namespace rubato
