#pragma once

#include <rubato/outcome.h>

#include <functional>

#include "engine/seating.h"
#include "engine/simulation.h"

namespace rubato {

struct RunOptions {
  Ranks ranks{};
  // The LPs' memory stays until the next such run has ended, as the model's globals may point into it.
  bool keeps_memory = false;
  // Called on the caller's thread about ten times a second while the engine's threads run.
  std::function<void(const Simulation&)> watcher{};
  // Filled in if the settings ask for a report or a trace.
  Recording* recording = nullptr;
  // If given, it takes the model's output, for Writer::write_relayed().
  Bytes* held_output = nullptr;
};

// Runs a model on the engine that the settings ask for. They must have been checked. Throws Error.
Outcome run_model(detail::Model& model, Settings settings, const RunOptions& options);

}  // namespace rubato
