// What v3.0.0-beta has beyond version 3: a seed, and topologies.
#include <rubato/rootsim/version3_beta.h>

#include <algorithm>
#include <map>

#include "compat/rootsim/c_model.h"
#include "compat/rootsim/geometry.h"
#include "compat/rootsim3/version3.h"
#include "state/twins.h"

using namespace rubato::rootsim;
using rubato::LpId;

struct topology {
  LpId size;
  std::optional<Geometry> fixed;
  std::vector<std::map<LpId, double>> weights;  // of a graph's links, by region
};

namespace {

std::nullptr_t refuse(const char* complaint) {
  std::fprintf(stderr, "error: %s\n", complaint);
  return nullptr;
}

lp_id_t weighted_step(const std::map<LpId, double>& links) {
  double total = 0;
  for (const auto& [to, weight] : links) total += weight;
  double left = stream().uniform() * total;
  for (const auto& [to, weight] : links) {
    if ((left -= weight) < 0) return to;
  }
  return links.empty() ? INVALID_DIRECTION : links.rbegin()->first;
}

}  // namespace

int RootsimInit(const simulation_configuration* configuration) {
  Version3Configuration translated = translate(configuration);
  if (configuration) translated.settings.seed = configuration->prng_seed;
  return configure_version3(translated);
}

topology* vInitializeTopology(topology_geometry geometry, int count, ...) {
  if (geometry < TOPOLOGY_HEXAGON || geometry > TOPOLOGY_GRAPH)
    return refuse("InitializeTopology was given no known geometry");
  if (count != (geometry <= TOPOLOGY_TORUS ? 2 : 1)) {
    return refuse("InitializeTopology takes a height and a width for a grid, and a number of regions for other shapes");
  }
  va_list sizes;
  va_start(sizes, count);
  const unsigned rows = count == 2 ? va_arg(sizes, unsigned) : 1;
  const unsigned columns = va_arg(sizes, unsigned);
  va_end(sizes);
  LpId size = 0;
  if (__builtin_mul_overflow(rows, columns, &size) || size == 0)
    return refuse("a topology needs from 1 to 2^32 - 1 regions");
  if (geometry == TOPOLOGY_GRAPH) return new topology{size, std::nullopt, std::vector<std::map<LpId, double>>(size)};
  return new topology{size, Geometry(static_cast<Geometry::Shape>(geometry - TOPOLOGY_HEXAGON), columns, rows), {}};
}

void ReleaseTopology(topology* regions) { delete regions; }

bool AddTopologyLink(topology* regions, lp_id_t from, lp_id_t to, double probability) {
  if (regions->fixed || from >= regions->size || to >= regions->size || !(probability >= 0 && probability <= 1)) {
    refuse("AddTopologyLink needs a graph, two of its regions, and a probability from 0 to 1");
    return false;
  }
  regions->weights[from][static_cast<LpId>(to)] = probability;
  return true;
}

lp_id_t CountRegions(topology* regions) { return regions->size; }

lp_id_t CountDirections(lp_id_t from, topology* regions) {
  if (from >= regions->size) return 0;
  return regions->fixed ? regions->fixed->links(static_cast<LpId>(from)) : regions->weights[from].size();
}

bool IsNeighbor(lp_id_t from, lp_id_t to, topology* regions) {
  if (from >= regions->size || to >= regions->size) return false;
  const auto target = static_cast<LpId>(to);
  return regions->fixed ? regions->fixed->is_linked(static_cast<LpId>(from), target)
                        : regions->weights[from].contains(target);
}

lp_id_t GetReceiver(lp_id_t from, topology* regions, topology_direction direction) {
  if (from >= regions->size || direction > DIRECTION_RANDOM) return INVALID_DIRECTION;
  if (!regions->fixed) return direction == DIRECTION_RANDOM ? weighted_step(regions->weights[from]) : INVALID_DIRECTION;
  const auto region = static_cast<LpId>(from);
  const std::optional<LpId> to = direction == DIRECTION_RANDOM
                                     ? regions->fixed->random_step(region, stream())
                                     : regions->fixed->step(region, static_cast<rubato::Direction>(direction));
  return to ? *to : INVALID_DIRECTION;
}

namespace {
RUBATO_TWINS harmless[] = {RUBATO_OWN_TWIN(GetReceiver), RUBATO_OWN_TWIN(IsNeighbor), RUBATO_OWN_TWIN(CountDirections),
                           RUBATO_OWN_TWIN(CountRegions)};
}
