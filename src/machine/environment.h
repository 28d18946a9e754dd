#pragma once

#include <sys/wait.h>

#include <cstdlib>

namespace rubato {

// Empty if it is not set.
inline const char* environment_variable(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): only setenv races
  return value ? value : "";
}

// As a shell reports a process that this has ended.
constexpr int exit_code_for_signal(int signal) { return 128 + signal; }
inline int exit_code_of(int wait_status) {
  return WIFEXITED(wait_status) ? WEXITSTATUS(wait_status) : exit_code_for_signal(WTERMSIG(wait_status));
}

}  // namespace rubato
