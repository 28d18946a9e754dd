// Results as plain numbers, for tables and plots.
#pragma once

#include <rubato/results.h>

#include <map>
#include <optional>

namespace rubato {

// A mean gives one number, a histogram one for each bin, as NAME[3], and a sketch several, as NAME.p50.
struct Figure {
  double value = 0;                      // NaN for a mean or a quantile of no samples
  std::optional<std::uint64_t> count{};  // the exact value of one that counts
  bool is_sum = false;                   // so it is 0 where it is missing
  bool is_bin = false;
};
using Figures = std::map<std::string, Figure>;

Figures figures_of(const Results& results);

}  // namespace rubato
