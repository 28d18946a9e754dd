// What independent runs of one model say together.
#pragma once

#include <rubato/settings.h>

#include <map>
#include <nlohmann/json_fwd.hpp>
#include <span>

#include "base/series.h"

namespace rubato {

struct FinishedRun {
  std::uint64_t seed = 0;
  std::uint64_t committed_events = 0;
  std::uint64_t digest = 0;
  Time end_time = 0;
  Results results{};
  Series series{};
};

// A mean over runs, and half the width of its 95% confidence interval, which is NaN for a single run.
struct Estimate {
  double mean;
  double half_width;
  std::uint64_t runs;
  bool is_bin;
};
using Estimates = std::map<std::string, Estimate>;
Estimates estimates_of(std::span<const FinishedRun> runs);

// Plain replications are a study of one point, with no flags.
struct Study {
  struct Point {
    std::vector<std::string> values;
    std::vector<FinishedRun> runs;
    Estimates estimates;
  };

  std::vector<std::string> flags;  // that are swept, without their dashes
  std::size_t planned_points = 1;
  std::map<std::size_t, Point> points{};  // that have finished, by their place in the grid
};

std::string study_text(const Study& study, const Settings& settings, Settings::Format format,
                       const nlohmann::ordered_json& parameters);

// Student's t that leaves 2.5% in each tail.
double t_quantile(std::uint64_t degrees_of_freedom);

}  // namespace rubato
