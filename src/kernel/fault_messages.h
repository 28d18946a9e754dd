#pragma once

#include <string>

#include "execution/halt.h"
#include "kernel/simulation.h"

namespace rubato {

// Names the cause, the LP and the time, and says how to look into it.
Error describe_fault(const Halt& halt, const Simulation& simulation);
// For a change that other ranks can't be given. The two make a sentence.
Error describe_obstacle(const std::string& who, const std::string& deed);
// Gives the limit and the largest LPs. No worker may be running.
std::string describe_memory(const Simulation& simulation);

}  // namespace rubato
