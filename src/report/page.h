#pragma once

#include <rubato/outcome.h>
#include <rubato/settings.h>

#include "base/series.h"
#include "recording/recording.h"

namespace rubato {

// The report: one HTML page that needs no other file.
std::string report_page(const Outcome& outcome, const Settings& settings, const Recording& recording,
                        const Series& series);

}  // namespace rubato
