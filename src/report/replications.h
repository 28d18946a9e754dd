// What independent runs of one model say together.
#pragma once

#include <rubato/outcome.h>
#include <rubato/settings.h>

#include <span>

namespace rubato {

// Student's t that leaves 2.5% in each tail.
double t_quantile(std::uint64_t degrees_of_freedom);

// Each result's mean over the runs, and its 95% confidence interval. The first run had `settings.seed`.
std::string replications_text(std::span<const Outcome> runs, const Settings& settings, Settings::Format format);

}  // namespace rubato
