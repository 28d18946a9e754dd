// check/ is --check: the serial engine, but it undoes and repeats each event to find what would break a parallel run.
// Start here. repeater.h does the repeating, and globals.h watches the model's variables.
#pragma once

#include <memory>

#include "kernel/protocol.h"
#include "kernel/simulation.h"

namespace rubato {

// Its advance() throws Error for the first event that offends.
std::unique_ptr<Protocol> make_checker(Simulation& simulation);

}  // namespace rubato
