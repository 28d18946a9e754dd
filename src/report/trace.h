#pragma once

#include <string>

#include "recording/recording.h"

namespace rubato {

// A timeline in Chrome's JSON format, which Perfetto opens. A rank is a process, with two tracks for each worker.
std::string trace_json(const Recording& recording);

}  // namespace rubato
