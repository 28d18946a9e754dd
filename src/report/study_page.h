#pragma once

#include "report/replications.h"

namespace rubato {

// The report of replications or of a sweep: a plot of each result against the first swept flag, and a table.
std::string study_page(const Study& study, const Settings& settings);

}  // namespace rubato
