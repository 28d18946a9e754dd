// A network cut into sites, each a junction or a stretch of one road, and those dealt out to LPs.
#pragma once

#include <rubato/types.h>

#include "network.h"

namespace traffic {

// A way into a site.
struct Gate {
  std::uint32_t site = 0;
  std::uint32_t end = 0;  // of a stretch: the end that a car will leave by
};

struct Site {
  std::uint32_t place = 0;
  double km = 0;
  std::vector<Gate> exits;  // a stretch has one at each end; a junction, one for each road
};

struct Layout {
  // Longer roads are cut into more stretches. With fewer LPs than places, nothing is cut and LPs hold several.
  static Layout of(const Network& network, std::uint64_t lps);

  std::uint32_t first_site_of(std::uint64_t lp) const { return static_cast<std::uint32_t>(lp * sites.size() / lps); }
  rubato::LpId lp_of(std::uint32_t site) const {
    return static_cast<rubato::LpId>(((site + std::uint64_t{1}) * lps - 1) / sites.size());
  }

  std::uint64_t lps = 1;
  std::vector<Site> sites;
};

}  // namespace traffic
