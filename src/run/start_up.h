#pragma once

#include <optional>

#include "base/clock.h"
#include "base/warnings.h"

namespace rubato {

// On the real clock.
Nanos process_start();

// If the model's `new` or `malloc` does not reach the engine, its LPs can't be saved. Then this says why.
std::optional<Warning> why_allocations_are_unseen();

}  // namespace rubato
