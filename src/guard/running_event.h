#pragma once

#include "base/event.h"

namespace rubato {

// What may still become of the model code that is running.
enum class Mode {
  pass,         // it runs outside any event, on committed state
  tentative,    // a constructor that may yet be started again
  in_order,     // it commits as soon as it has run
  speculative,  // it may be undone
  replay,       // it has run before, so its effects are dropped
};

struct RunningEvent {
  EventKey key;
  LpId lp = 0;
  Mode mode = Mode::pass;

  bool is_event() const { return mode >= Mode::in_order; }
  // Then its output goes straight out.
  bool is_final() const { return mode == Mode::pass || mode == Mode::in_order; }
};

}  // namespace rubato
