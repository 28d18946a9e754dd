#pragma once

#include <atomic>
#include <csignal>
#include <map>

namespace rubato {

// While it exists, SIGINT, SIGTERM, SIGHUP and SIGXCPU ask the run to stop, and SIGUSR1 asks it to save. A second
// SIGINT or SIGTERM ends the process, in case an event never ends. But for SIGINT, a signal that the program already
// handles or ignores is left to it.
class StopSignals {
 public:
  // A library's caller has its own ways to stop a run.
  enum class Scope { all, only_saving };

  explicit StopSignals(Scope scope);
  ~StopSignals();
  StopSignals(const StopSignals&) = delete;
  StopSignals& operator=(const StopSignals&) = delete;

  static std::atomic<bool>& asks_to_stop();
  static std::atomic<bool>& asks_to_save();
  // The first that has asked to stop, or 0.
  static std::atomic<int>& signal();
  // As a shell has it for that signal; for SIGINT, if there was none.
  static int exit_code();

 private:
  std::map<int, struct sigaction> earlier_;
};

}  // namespace rubato
