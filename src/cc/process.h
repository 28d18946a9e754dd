#pragma once

#include <string>

#include "cc/command.h"

namespace rubato::cc {

// Runs a program, found on the PATH and with no shell, and gives its exit status as a shell would.
// With `messages`, its output and errors are collected there. Throws Error if it can't be started.
int run_process(const Words& words, std::string* messages = nullptr);

}  // namespace rubato::cc
