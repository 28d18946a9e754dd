// The signals by which the fence acts. Each of these says whether the signal was the fence's. If it has stopped model
// code, it does not return.
#pragma once

#include <csignal>

#include "guard/signal_context.h"
#include "machine/modules.h"

namespace rubato {

// `is_linker` says that it is the dynamic linker that writes, to bind a function on its first call.
bool trap_write(const siginfo_t& info, SignalContext context, bool is_linker);
bool trap_step(SignalContext context);
bool trap_system_call(const siginfo_t& info, SignalContext context, std::span<const Module> system);

}  // namespace rubato
