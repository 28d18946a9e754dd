#include "execution/tracking.h"

#include "state/access_checks.h"
#include "state/twins.h"

namespace rubato {
namespace {

detail::Model::Handler tracking_handler_of(const detail::Model::Traits& traits) {
  return traits.tracking_handler ? traits.tracking_handler : twin_of(traits.handler);
}

}  // namespace

const char* why_no_tracking(const detail::Model& model) {
  if (tracking_handler_of(model.traits())) return why_twins_cannot_run();
  return "the model's handler has no write-tracking twin.\n  Build it with rubato-cc or rubato-c++ over GCC for "
         "x86-64, "
         "without -flto, sanitizers or inline assembly in the handler.";
}

detail::Model::Traits traits_for(const detail::Model& model, const Settings& settings) {
  detail::Model::Traits traits = model.traits();
  const bool wants_twins = settings.checkpoint != CheckpointMode::full || is_cross_state_program();
  const bool tracks = !settings.serial && wants_twins && !why_no_tracking(model);
  traits.tracking_handler = tracks ? tracking_handler_of(traits) : nullptr;
  return traits;
}

}  // namespace rubato
