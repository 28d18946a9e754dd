#pragma once

#include "base/event.h"

namespace rubato {

// What may still become of the model code that is running.
enum class Mode {
  pass,         // it runs outside any event, on committed state, and its output goes straight out
  in_order,     // it commits as soon as it has run
  speculative,  // it may be undone
  replay,       // it has run before, so its effects are dropped
};

struct RunningEvent {
  EventKey key;
  LpId lp = 0;
  Mode mode = Mode::pass;
};

}  // namespace rubato
