#pragma once

#include "simulator/network.h"

namespace rubato::simulator {

// Starts this program once for each rank, with `file` open, and gives the job's exit code. A rank that ends without
// having left the machine takes the turn with it, so the others are then ended too.
int run_ranks(unsigned ranks, char** arguments, const World& world, int file);

}  // namespace rubato::simulator
