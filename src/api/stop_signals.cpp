#include "api/stop_signals.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <array>

#include "base/clock.h"
#include "machine/environment.h"
#include "machine/pages.h"

namespace rubato {
namespace {

// `timeout` and launchers send one signal to the process and another to its group, which count as one.
constexpr Nanos same_press = 50'000'000;

struct alignas(largest_base_page) State {
  std::atomic<bool> asks_to_stop{false};
  std::atomic<bool> asks_to_save{false};
  std::atomic<int> signal{0};
  std::array<std::atomic<Nanos>, NSIG> first_came_at{};
};
RUBATO_OPEN_DATA constinit State state;

// The kernel repeats SIGXCPU every second, and both a shell and the kernel may pass on a hang-up.
void on_signal(int signal) {
  if (signal == SIGUSR1) return state.asks_to_save.store(true);
  int none = 0;
  state.signal.compare_exchange_strong(none, signal);
  state.asks_to_stop.store(true);
  Nanos first = 0;
  const Nanos now = real_wall_clock();
  if (!state.first_came_at[signal].compare_exchange_strong(first, now) && now - first > same_press &&
      signal != SIGXCPU && signal != SIGHUP)
    syscall(SYS_exit_group, exit_code_for_signal(signal));
}

}  // namespace

StopSignals::StopSignals(Scope scope) {
  state.asks_to_stop = state.asks_to_save = false;
  state.signal = 0;
  struct sigaction action {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGXCPU, SIGUSR1}) {
    struct sigaction earlier {};
    sigaction(signal, nullptr, &earlier);
    if ((scope == Scope::only_saving && signal != SIGUSR1) || (earlier.sa_handler != SIG_DFL && signal != SIGINT))
      continue;
    state.first_came_at[signal] = 0;
    sigaction(signal, &action, &earlier_[signal]);
  }
}

StopSignals::~StopSignals() {
  for (const auto& [signal, earlier] : earlier_) sigaction(signal, &earlier, nullptr);
}

std::atomic<bool>& StopSignals::asks_to_stop() { return state.asks_to_stop; }
std::atomic<bool>& StopSignals::asks_to_save() { return state.asks_to_save; }
std::atomic<int>& StopSignals::signal() { return state.signal; }
int StopSignals::exit_code() { return exit_code_for_signal(state.signal > 0 ? state.signal.load() : SIGINT); }

}  // namespace rubato
