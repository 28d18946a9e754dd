// run/ puts a run together: its threads, its protocols and its outcome. Start here. coordinator.h leads a parallel run
// from sync point to sync point, and lists the protocols that it can choose from.
#pragma once

#include <rubato/outcome.h>

#include <functional>

#include "cluster/cpu_binding.h"
#include "image/saving.h"
#include "run/watchman.h"

namespace rubato {

struct RunOptions {
  Ranks ranks{};
  // Then the LPs' memory need not be given back, unless another such run follows.
  bool ends_process = false;
  // Called on the caller's thread about ten times a second while the engine's threads run, and once after.
  std::function<void(const Simulation&)> watcher{};
  // Filled in if the settings ask for a report or a trace.
  Recording* recording = nullptr;
  Series* series = nullptr;  // filled in for a report, or for --series
  // If given, it takes the model's output, for Writer::write_relayed().
  Bytes* held_output = nullptr;
  // For a serial run: it then throws Sharing::NeedsToBeAlone rather than change shared memory.
  bool is_beside_others = false;
  MemoryChecker checker = MemoryChecker::none;  // for a serial run that is not saved
  bool audits = true;
  bool summarises = true;  // else the caller sees to that
  Watchman::Orders orders{};
  // For a run that is saved or resumed. What comes of its last save is left there.
  Saving* saving = nullptr;
};

// Runs a model on the engine that the settings ask for. They must have been checked. Throws Error.
Outcome run_model(detail::Model& model, Settings settings, const RunOptions& options);

}  // namespace rubato
