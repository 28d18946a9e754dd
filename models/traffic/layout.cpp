#include "layout.h"

#include <algorithm>
#include <queue>

namespace traffic {
namespace {

// Each LP that is left over goes to the road whose stretches are longest.
std::vector<std::uint32_t> count_pieces(const Network& network, std::uint64_t lps) {
  std::vector<std::uint32_t> pieces(network.size(), 1);
  std::priority_queue<std::pair<double, std::uint32_t>> longest;
  for (std::uint32_t place = 0; place < network.size(); ++place) longest.emplace(network[place].km, place);
  for (std::uint64_t sites = network.size(); sites < lps; ++sites) {
    const std::uint32_t road = longest.top().second;
    longest.pop();
    longest.emplace(network[road].km / ++pieces[road], road);
  }
  return pieces;
}

// Roads keep their order, and a junction comes just before its first road, so that neighbours get nearby LPs.
std::vector<std::uint32_t> order_places(const Network& network) {
  std::vector<std::uint32_t> order;
  std::vector<bool> placed(network.size());
  const auto add = [&](std::uint32_t place) {
    if (!placed[place]) order.push_back(place);
    placed[place] = true;
  };
  for (std::uint32_t place = 0; place < network.size(); ++place) {
    if (!network[place].is_road) continue;
    for (const std::uint32_t end : network[place].ends) {
      if (!network[end].is_road) add(end);
    }
    add(place);
  }
  for (std::uint32_t place = 0; place < network.size(); ++place) add(place);
  return order;
}

}  // namespace

Layout Layout::of(const Network& network, std::uint64_t lps) {
  Layout layout{lps, {}};
  const std::vector<std::uint32_t> pieces = count_pieces(network, lps);
  std::vector<std::uint32_t> first(network.size());
  for (const std::uint32_t place : order_places(network)) {
    first[place] = static_cast<std::uint32_t>(layout.sites.size());
    layout.sites.resize(layout.sites.size() + pieces[place], {place, network[place].km / pieces[place], {}});
  }
  const auto towards = [&](std::uint32_t road, std::uint32_t end) {
    return Gate{first[road] + (end == 1 ? 0 : pieces[road] - 1), end};
  };

  // Real files have roads that name themselves, or that their neighbour does not name back.
  std::vector<std::array<std::uint32_t, 2>> ends(network.size());
  for (std::uint32_t road = 0; road < network.size(); ++road) ends[road] = network[road].ends;
  for (std::uint32_t road = 0; road < network.size(); ++road) {
    for (const std::uint32_t other : network[road].ends) {
      if (network[road].is_road && network[other].is_road && std::ranges::count(ends[other], road) == 0)
        std::ranges::replace(ends[other], other, road);
    }
  }

  for (std::uint32_t road = 0; road < network.size(); ++road) {
    if (!network[road].is_road) continue;
    for (std::uint32_t site = first[road]; site < first[road] + pieces[road]; ++site)
      layout.sites[site].exits = {{site - 1, 0}, {site + 1, 1}};
    for (const std::uint32_t end : {0, 1}) {
      const std::uint32_t next = ends[road][end];
      Gate& exit = layout.sites[towards(road, 1 - end).site].exits[end];
      if (!network[next].is_road) {
        exit = {first[next], 0};
        layout.sites[first[next]].exits.push_back(towards(road, 1 - end));
      } else {
        const bool meets_same_end = next == road || (ends[next][end] == road && ends[next][1 - end] != road);
        exit = towards(next, meets_same_end ? 1 - end : end);
      }
    }
  }
  return layout;
}

}  // namespace traffic
