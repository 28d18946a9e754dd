#pragma once

#include <rubato/outcome.h>

#include <functional>

#include "engine/simulation.h"

namespace rubato {

// Called on the caller's thread about ten times a second while the engine's threads run.
using Watcher = std::function<void(const Simulation&)>;

// Runs a model on the engine that the settings ask for. They must have been checked. Throws Error.
// With `keeps_memory`, the LPs' memory stays until the next such run has ended, as the model's globals may point into
// it.
Outcome run_model(detail::Model& model, Settings settings, bool keeps_memory, const Watcher& watcher);

// The default limit leaves a share of what there is to the rest of the process and of the machine.
std::uint64_t memory_limit_of(const Settings& settings);

}  // namespace rubato
