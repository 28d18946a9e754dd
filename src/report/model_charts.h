#pragma once

#include "base/series.h"

namespace rubato {

inline constexpr std::size_t most_model_charts = 24;

// Of each figure that the LPs' observe() gave, over time; and of each histogram among the results.
std::string model_charts(const Results& results, const Series& series);

}  // namespace rubato
