#pragma once

#include <algorithm>

namespace rubato {

// How a running mean of measured costs takes a sample. One that the scheduler interrupted must not move it far.
struct Smoothing {
  double weight;
  double most_growth;  // a sample counts as no more than so many times the mean

  // A difference of two timings may be negative. The mean must stay positive, or that cap would drive it ever lower.
  double blend(double mean, double sample) const {
    constexpr double least = 1e-6;
    return mean + weight * (std::max(std::min(sample, most_growth * mean), least) - mean);
  }
};

}  // namespace rubato
