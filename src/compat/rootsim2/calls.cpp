// What a model of version 2 calls. Its topologies have no obstacles, and every link has weight 1.
#define RUBATO_IMPLEMENTATION
#include <fmt/format.h>
#include <rubato/rootsim/version2.h>

#include <cmath>
#include <deque>

#include "compat/rootsim/c_model.h"
#include "compat/rootsim/geometry.h"
#include "compat/rootsim2/version2.h"
#include "state/twins.h"

namespace rubato::rootsim {
namespace {

using Shape = Geometry::Shape;

// The interface has one topology for the program. It does not change once the run has started.
std::optional<Geometry> regions;

const Geometry& geometry_with(std::initializer_list<unsigned> asked_for = {}) {
  if (!regions) detail::fail("used a topology function, but the model sets no topology_settings.default_geometry");
  for (const unsigned region : asked_for) {
    if (region >= regions->size())
      detail::fail("asked about region %u of a topology that has %u", region, regions->size());
  }
  return *regions;
}

std::optional<LpId> step(const Geometry& geometry, LpId from, unsigned direction) {
  using enum Direction;
  constexpr std::array square{east, west, north, south};
  constexpr std::array hexagon{east, west, north_east, south_west, north_west, south_east};
  if (geometry.shape() == Shape::mesh) return direction < geometry.size() ? std::optional(direction) : std::nullopt;
  if (geometry.shape() == Shape::star)
    return direction < geometry.links(from) ? std::optional(geometry.link(from, direction)) : std::nullopt;
  if (geometry.shape() == Shape::hexagon)
    return direction < hexagon.size() ? geometry.step(from, hexagon[direction]) : std::nullopt;
  return direction < square.size() ? geometry.step(from, square[direction]) : std::nullopt;
}

// The regions after `from` on a shortest path, by breadth-first search.
std::vector<LpId> shortest_path(const Geometry& geometry, LpId from, LpId to) {
  if (geometry.is_linked(from, to)) return {to};
  std::vector<LpId> reached_from(geometry.size(), DIRECTION_INVALID);
  reached_from[from] = from;
  for (std::deque<LpId> edge{from}; !edge.empty() && reached_from[to] == DIRECTION_INVALID; edge.pop_front()) {
    for (LpId index = 0; index < geometry.links(edge.front()); ++index) {
      const LpId next = geometry.link(edge.front(), index);
      if (reached_from[next] != DIRECTION_INVALID) continue;
      reached_from[next] = edge.front();
      edge.push_back(next);
    }
  }
  std::vector<LpId> path;
  for (LpId region = to; region != from; region = reached_from[region]) path.push_back(region);
  std::ranges::reverse(path);
  return path;
}

}  // namespace

void set_up_version2_topology(LpId lps) {
  if (topology_settings.topology_path) {
    throw BadInput("Rubato does not read topology files (topology_settings.topology_path)\n  Use default_geometry.");
  }
  if (topology_settings.default_geometry == 0) return;
  if (topology_settings.out_of_topology >= lps) {
    throw BadInput(
        fmt::format("--lp must be above {}, the LPs outside the topology", topology_settings.out_of_topology));
  }
  constexpr std::array shapes{Shape::hexagon, Shape::square, Shape::one_way_ring, Shape::ring,
                              Shape::torus,   Shape::star,   Shape::mesh};
  const auto index = static_cast<std::size_t>(topology_settings.default_geometry) - TOPOLOGY_GEOMETRY_OFFSET;
  if (index >= shapes.size()) throw BadInput("topology_settings.default_geometry is not set to a TOPOLOGY_ shape");
  const LpId size = lps - topology_settings.out_of_topology;
  const auto side = static_cast<LpId>(std::lround(std::sqrt(size)));
  const bool is_grid = shapes[index] <= Shape::torus;
  if (is_grid && side * side != size) {
    throw BadInput(fmt::format("--lp gives this model's grid {} regions, which is not a square number", size));
  }
  regions.emplace(shapes[index], is_grid ? side : size, is_grid ? side : 1);
}

}  // namespace rubato::rootsim

using namespace rubato::rootsim;

unsigned n_prc_tot = 0;

void ScheduleNewEvent(unsigned receiver, simtime_t time, unsigned type, const void* payload, unsigned size) {
  schedule(receiver, time, type, payload, size);
}

unsigned RegionsCount() { return geometry_with().size(); }
unsigned NeighboursCount(unsigned region) { return geometry_with({region}).links(region); }

unsigned DirectionsCount() {
  constexpr std::array<unsigned, 6> by_shape{6, 4, 4, 1, 2, 2};
  const Geometry& geometry = geometry_with();
  return geometry.shape() == Shape::mesh ? geometry.size() - 1 : by_shape[static_cast<std::size_t>(geometry.shape())];
}

unsigned GetReceiver(unsigned from, direction_t direction, bool /*reachable*/) {
  return step(geometry_with({from}), from, direction).value_or(DIRECTION_INVALID);
}

// Staying is one of the choices in a graph, and wherever the weights are probabilities.
unsigned FindReceiver() {
  const unsigned self = frame_for("FindReceiver").self();
  const Geometry& geometry = geometry_with({self});
  const bool may_stay = geometry.shape() == Shape::mesh || topology_settings.type == TOPOLOGY_PROBABILITIES;
  if (may_stay && stream().below(geometry.links(self) + std::uint64_t{1}) == 0) return self;
  return geometry.random_step(self, stream()).value_or(self);
}

unsigned FindReceiverToward(unsigned to) {
  const unsigned self = frame_for("FindReceiverToward").self();
  return self == to ? DIRECTION_INVALID : shortest_path(geometry_with({self, to}), self, to).front();
}

double ComputeMinTour(unsigned from, unsigned to, unsigned* hops) {
  const std::vector<unsigned> path = shortest_path(geometry_with({from, to}), from, to);
  std::ranges::copy(path, hops);
  return static_cast<double>(path.size());
}

double GetValueTopology(unsigned from, unsigned to) {
  geometry_with({from, to});
  return topology_settings.type == TOPOLOGY_OBSTACLES ? 0 : 1;
}

namespace {
RUBATO_TWINS harmless[] = {RUBATO_OWN_TWIN(ScheduleNewEvent), RUBATO_OWN_TWIN(FindReceiver),
                           RUBATO_OWN_TWIN(GetReceiver),      RUBATO_OWN_TWIN(RegionsCount),
                           RUBATO_OWN_TWIN(NeighboursCount),  RUBATO_OWN_TWIN(DirectionsCount)};
}
