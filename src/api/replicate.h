#pragma once

#include <rubato/detail/model.h>
#include <rubato/settings.h>

namespace rubato {

// Runs the serial engine for consecutive seeds, side by side, and prints what they say together. What they print
// comes first, in the order of the seeds. Returns false if it was interrupted. Throws the first run's error.
bool replicate(detail::Model& model, const Settings& settings);

}  // namespace rubato
