#include "compat/rootsim3/regions.h"

using rubato::rootsim::Geometry;

namespace {

std::nullptr_t complain(const char* complaint) {
  std::fprintf(stderr, "error: %s\n", complaint);
  return nullptr;
}

lp_id_t weighted_step(const std::map<rubato::LpId, topology::Link>& links, rubato::Random& random) {
  double total = 0;
  for (const auto& [to, link] : links) total += link.weight;
  double left = random.uniform() * total;
  for (const auto& [to, link] : links) {
    if ((left -= link.weight) < 0) return to;
  }
  return links.empty() ? INVALID_DIRECTION : links.rbegin()->first;
}

}  // namespace

topology* topology::make(topology_geometry geometry, int count, va_list sizes) {
  if (geometry < TOPOLOGY_HEXAGON || geometry > TOPOLOGY_GRAPH)
    return complain("InitializeTopology was given no known geometry");
  if (count != (geometry <= TOPOLOGY_TORUS ? 2 : 1))
    return complain(
        "InitializeTopology takes a height and a width for a grid, and a number of regions for other shapes");
  const unsigned rows = count == 2 ? va_arg(sizes, unsigned) : 1;
  const unsigned columns = va_arg(sizes, unsigned);
  LpId size = 0;
  if (__builtin_mul_overflow(rows, columns, &size) || size == 0)
    return complain("a topology needs from 1 to 2^32 - 1 regions");
  if (geometry == TOPOLOGY_GRAPH) return new topology{size, std::nullopt, std::vector<std::map<LpId, Link>>(size)};
  return new topology{size, Geometry(static_cast<Geometry::Shape>(geometry - TOPOLOGY_HEXAGON), columns, rows), {}};
}

bool topology::add_link(lp_id_t from, lp_id_t to, double probability) {
  if (fixed || from >= size || to >= size || !(probability >= 0 && probability <= 1)) {
    complain("AddTopologyLink needs a graph, two of its regions, and a probability from 0 to 1");
    return false;
  }
  graph[from].try_emplace(static_cast<LpId>(to), Link{0, graph[from].size()}).first->second.weight = probability;
  return true;
}

topology::Link* topology::link(lp_id_t from, lp_id_t to) {
  return !fixed && is_linked(from, to) ? &graph[from].at(static_cast<LpId>(to)) : nullptr;
}

lp_id_t topology::count_links(lp_id_t from) const {
  if (from >= size) return 0;
  return fixed ? fixed->links(static_cast<LpId>(from)) : graph[from].size();
}

bool topology::is_linked(lp_id_t from, lp_id_t to) const {
  if (from >= size || to >= size) return false;
  const auto target = static_cast<LpId>(to);
  return fixed ? fixed->is_linked(static_cast<LpId>(from), target) : graph[from].contains(target);
}

lp_id_t topology::step(lp_id_t from, topology_direction direction, rubato::Random& random) const {
  if (from >= size || direction > DIRECTION_RANDOM) return INVALID_DIRECTION;
  if (!fixed) return direction == DIRECTION_RANDOM ? weighted_step(graph[from], random) : INVALID_DIRECTION;
  const auto region = static_cast<LpId>(from);
  const std::optional<LpId> to = direction == DIRECTION_RANDOM
                                     ? fixed->random_step(region, random)
                                     : fixed->step(region, static_cast<rubato::Direction>(direction));
  return to ? *to : INVALID_DIRECTION;
}
