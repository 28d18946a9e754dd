// api/ is what surrounds a run in every interface: flags, checks, signals, progress, the files and the exit code.
// Start here.
#pragma once

#include <rubato/detail/model.h>
#include <rubato/outcome.h>
#include <rubato/settings.h>

#include <functional>

namespace rubato {

// As a library call: silent, but for warnings and a summary that was asked for.
Outcome run_as_library(detail::Model& model, const Settings& settings);

// As the whole purpose of the process. Returns the exit code, which is 0 unless the run has been interrupted.
int run_as_program(detail::Model& model, const Settings& given);

// Does what Ctrl-C does to that run. Any thread or signal handler may call it.
void interrupt_program();

// Calls `body` and returns its exit code; or prints the error that it throws, and returns that error's.
int report_errors(const std::function<int()>& body);

}  // namespace rubato
