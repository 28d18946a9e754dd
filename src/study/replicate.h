#pragma once

#include "study/study_output.h"

namespace rubato {

// Runs `settings.replications` seeds, with the outcome of a row of serial runs in this process. Those of a resumed run
// are its branches, for which `given` are the flags. Says whether all have finished. Throws Error.
bool replicate(detail::Model& model, const Settings& settings, const GivenFlags& given, StudyOutput& output);

}  // namespace rubato
