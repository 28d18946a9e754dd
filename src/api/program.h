// api/ is what surrounds a run in every interface: flags, checks, signals, progress, the files and the exit code.
// Start here.
#pragma once

#include <rubato/detail/model.h>
#include <rubato/flags.h>
#include <rubato/outcome.h>
#include <rubato/settings.h>

#include <functional>

namespace rubato {

struct Program {
  detail::Model& model;
  Flags flags{};  // the model's own
  // Builds what depends on the flags. It may change the settings.
  std::function<void(Settings&)> prepare = [](Settings& /*settings*/) {};
  bool is_lps_given = false;
  // After a single run.
  std::function<void(const Outcome&)> conclude = [](const Outcome& /*outcome*/) {};
};

// As the whole purpose of the process, once the flags have been read into `settings`. Returns the exit code, which is 0
// unless the run has been interrupted.
int run_as_program(const Program& program, Settings& settings);

// Does what Ctrl-C does to that run. Any thread or signal handler may call it.
void interrupt_program();

// The same, for an interface whose model has its own main() and seldom passes a code on. So this exits if `body` fails;
// and after a signal, it has the process's exit code say so.
void run_for_own_main(const std::function<int()>& body);

// Calls `body` and returns its exit code; or prints the error that it throws, and returns that error's.
int report_errors(const std::function<int()>& body);

}  // namespace rubato
