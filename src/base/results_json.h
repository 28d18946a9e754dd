#pragma once

#include <rubato/outcome.h>

#include <nlohmann/json.hpp>

namespace rubato {

// As the summary and the header of a saved run have them.
nlohmann::ordered_json results_json(const Results& results);
const char* key_for(StopReason reason);

}  // namespace rubato
