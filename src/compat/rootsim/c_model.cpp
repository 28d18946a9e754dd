#include "compat/rootsim/c_model.h"

#include <cstdio>
#include <cstdlib>

#include "state/twins.h"

namespace rubato::rootsim {

void fail_outside_event(const char* function) {
  std::fprintf(stderr, "error: %s was called outside any event\n", function);
  std::exit(1);  // NOLINT(concurrency-mt-unsafe): a C caller can't catch anything
}

Random& stream() {
  static constinit Random outside;
  return current_zone() == Zone::engine ? outside : Frame::current().random();
}

extern "C" void SetState(void* state) { models_state(frame_for("SetState").lp().body.core) = state; }

namespace {
RUBATO_TWINS harmless[] = {RUBATO_OWN_TWIN(SetState)};
}

}  // namespace rubato::rootsim
