#include "compat/rootsim2/terrain.h"

#include <fmt/format.h>

#include <queue>

namespace rubato::rootsim {
namespace {

using Shape = Geometry::Shape;

Geometry geometry_of(unsigned number, LpId regions) {
  constexpr std::array shapes{Shape::hexagon, Shape::square, Shape::one_way_ring, Shape::ring,
                              Shape::torus,   Shape::star,   Shape::mesh};
  if (number >= shapes.size()) throw BadInput("topology_settings.default_geometry is not set to a TOPOLOGY_ shape");
  if (shapes[number] > Shape::torus) return {shapes[number], regions, 1};
  if (const std::optional<LpId> side = side_of_square(regions)) return {shapes[number], *side, *side};
  throw BadInput(fmt::format("--lp gives this model's grid {} regions, which is not a square number", regions));
}

}  // namespace

Terrain::Terrain(unsigned shape, LpId regions) : geometry_(geometry_of(shape, regions)) {}

std::optional<Terrain> Terrain::from_settings(LpId lps) {
  const auto& [path, type, shape, outside, is_writable] = topology_settings;
  if (!path && shape == 0) return std::nullopt;
  if (outside >= lps) throw BadInput(fmt::format("--lp must be above {}, the LPs outside the topology", outside));
  return path ? read(path, lps - outside) : Terrain(shape - TOPOLOGY_GEOMETRY_OFFSET, lps - outside);
}

unsigned Terrain::directions() const {
  constexpr std::array<unsigned, 6> by_shape{6, 4, 4, 1, 2, 2};
  return geometry_.shape() == Shape::mesh ? geometry_.size() - 1
                                          : by_shape[static_cast<std::size_t>(geometry_.shape())];
}

unsigned Terrain::ways_from(LpId region) const {
  return geometry_.shape() == Shape::mesh   ? geometry_.size()
         : geometry_.shape() == Shape::star ? geometry_.links(region)
                                            : directions();
}

unsigned Terrain::place_of(unsigned direction) const {
  return direction + (topology_settings.type == TOPOLOGY_PROBABILITIES && geometry_.shape() != Shape::mesh ? 1 : 0);
}

unsigned Terrain::row_length(LpId region) const {
  return topology_settings.type == TOPOLOGY_OBSTACLES ? 1 : place_of(ways_from(region));
}

std::optional<LpId> Terrain::step(LpId from, unsigned direction) const {
  using enum Direction;
  constexpr std::array square{east, west, north, south};
  constexpr std::array hexagon{east, west, north_east, south_west, north_west, south_east};
  if (direction >= ways_from(from)) return std::nullopt;
  if (geometry_.shape() == Shape::mesh) return direction;
  if (geometry_.shape() == Shape::star) return geometry_.link(from, direction);
  return geometry_.step(from, geometry_.shape() == Shape::hexagon ? hexagon[direction] : square[direction]);
}

double Terrain::value(const Changes& changes, LpId region, unsigned place) const {
  if (const auto changed = changes.find({region, place}); changed != changes.end()) return changed->second;
  if (!rows_.empty() && place < rows_[region].size()) return rows_[region][place];
  return topology_settings.type == TOPOLOGY_OBSTACLES || place < place_of(0) ? 0 : 1;
}

bool Terrain::is_open(const Changes& changes, LpId from, unsigned direction) const {
  const std::optional<LpId> to = step(from, direction);
  if (!to) return false;
  if (topology_settings.type == TOPOLOGY_OBSTACLES) return value(changes, *to, 0) == 0;
  const double weight = value(changes, from, place_of(direction));
  return topology_settings.type == TOPOLOGY_COSTS ? weight < never : weight > 0;
}

std::optional<LpId> Terrain::wander(const Changes& changes, LpId from, Random& random) const {
  if (is_plain(changes)) {
    if (geometry_.shape() == Shape::mesh && random.below(geometry_.size()) == 0) return from;
    return geometry_.random_step(from, random).value_or(from);
  }
  const bool is_weighted = topology_settings.type == TOPOLOGY_PROBABILITIES;
  if (topology_settings.type == TOPOLOGY_OBSTACLES && value(changes, from, 0) > 0) return std::nullopt;
  std::vector<double> weights{place_of(0) > 0 ? value(changes, from, 0) : 0};
  for (unsigned direction = 0; direction < ways_from(from); ++direction)
    weights.push_back(!is_open(changes, from, direction) ? 0
                      : is_weighted                      ? value(changes, from, place_of(direction))
                                                         : 1);
  if (std::ranges::max(weights) == 0) return is_weighted ? std::nullopt : std::optional(from);
  const auto chosen = static_cast<unsigned>(random.weighted(weights));
  return chosen == 0 ? from : step(from, chosen - 1);
}

// Dijkstra's algorithm. Of equal paths it takes the first that it finds, looking at lower regions first.
Terrain::Path Terrain::cheapest_path(const Changes& changes, LpId from, LpId to) const {
  const bool has_costs = topology_settings.type == TOPOLOGY_COSTS && !is_plain(changes);
  if (is_plain(changes) && geometry_.is_linked(from, to)) return {{to}, 1};
  struct Reached {
    double cost = never;
    LpId from = 0;
  };
  std::vector<Reached> reached(geometry_.size());
  using Entry = std::tuple<double, std::uint64_t, LpId>;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> edge;
  std::vector<std::pair<LpId, double>> ways;
  std::uint64_t found = 0;
  reached[from].cost = 0;
  for (edge.emplace(0, found, from); !edge.empty() && std::get<0>(edge.top()) < reached[to].cost;) {
    const auto [cost, order, region] = edge.top();
    edge.pop();
    ways.clear();
    for (unsigned direction = 0; direction < ways_from(region) && cost == reached[region].cost; ++direction) {
      if (is_open(changes, region, direction))
        ways.emplace_back(*step(region, direction), cost + (has_costs ? value(changes, region, direction) : 1));
    }
    std::ranges::sort(ways);
    for (const auto& [next, total] : ways) {
      if (total < reached[next].cost) reached[next] = {total, region}, edge.emplace(total, ++found, next);
    }
  }
  if (reached[to].cost == never) return {};
  Path path{{}, reached[to].cost};
  for (LpId region = to; region != from; region = reached[region].from) path.regions.push_back(region);
  std::ranges::reverse(path.regions);
  return path;
}

}  // namespace rubato::rootsim
