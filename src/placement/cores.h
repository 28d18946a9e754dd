// How the ranks of one machine share its cores. Pure functions.
#pragma once

#include <span>
#include <vector>

namespace rubato {

// How many cores are a rank's due, where each CPU counts equally for all the ranks that may use it. It may be below 1.
double fair_cores(std::span<const int> own, std::span<const std::vector<int>> all);

struct RankLoad {
  double load = 0;
  unsigned workers = 1;  // now
  unsigned most_workers = 1;
};

// Shares out the workers that the ranks have now in proportion to their loads, as the thesis's model does: each gets
// the whole part of its share but at least one, and what is left goes where a worker has most to do. They stay as
// they are unless that shortens the slowest rank's time.
std::vector<unsigned> share_cores(std::span<const RankLoad> ranks);

}  // namespace rubato
