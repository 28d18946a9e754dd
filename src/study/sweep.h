#pragma once

#include "study/grid.h"
#include "study/study_output.h"

namespace rubato {

struct Sweep {
  detail::Model& model;
  const Grid& grid;
  const Ranks& ranks;
  Settings& settings;            // the grid's flags may write into these
  std::function<void()> set_up;  // builds the model for the flags as they are, and checks the settings
};

// Runs every point with the same seeds, each run in a process of its own. All ranks call it together, and only the
// first has an `output`. Says whether all points have finished. A run that fails costs its point, and then this throws
// SharedError once the other points have been written.
bool run_sweep(const Sweep& sweep, StudyOutput* output);

}  // namespace rubato
