#pragma once

#include <rubato/flags.h>
#include <rubato/settings.h>

#include <nlohmann/json_fwd.hpp>

namespace rubato {

// The value of every flag, by its name without the dashes. One of the model's hides the engine's of that name.
nlohmann::ordered_json parameters_of(const Settings& settings, const Flags& models_own);

}  // namespace rubato
