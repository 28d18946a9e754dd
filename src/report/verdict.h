// The report's opening words.
#pragma once

#include <rubato/outcome.h>
#include <rubato/settings.h>

#include "recording/recording.h"

namespace rubato {

// Sends between workers, for each event that ran in parallel.
double crossings(const Outcome& outcome);

// What limits the run, and what would help.
std::string verdict(const Outcome& outcome, const Settings& settings, const Recording& recording);

// Why it had no safe windows, or no better placement. Empty where neither is in question.
std::string reasons_for_choices(const Outcome& outcome, const Settings& settings, const Recording& recording);

}  // namespace rubato
