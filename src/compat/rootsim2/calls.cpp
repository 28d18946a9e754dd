// What the models of versions 1 and 2 both use.
#define RUBATO_IMPLEMENTATION
#include <rubato/rootsim/callbacks.h>

#include "compat/rootsim/c_model.h"
#include "state/twins.h"

unsigned n_prc_tot = 0;

void ScheduleNewEvent(unsigned receiver, simtime_t time, unsigned type, const void* payload, unsigned size) {
  rubato::rootsim::schedule(receiver, time, type, payload, size);
}

namespace {
RUBATO_TWINS harmless[] = {RUBATO_OWN_TWIN(ScheduleNewEvent)};
}
