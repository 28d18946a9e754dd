#pragma once

#include <rubato/detail/model.h>
#include <rubato/settings.h>

namespace rubato {

// Null if the model's writes can be tracked here; or else why not.
const char* why_no_tracking(const detail::Model& model);

// The model's traits, with a tracking handler only if this run may use it.
detail::Model::Traits traits_for(const detail::Model& model, const Settings& settings);

}  // namespace rubato
