// Its names for the linker are the original's. So this file is left out of a program that brings that along.
#include <rubato/rootsim/rootsim3/ROOT-Sim/topology.h>

#include "compat/rootsim/c_model.h"
#include "compat/rootsim3/regions.h"
#include "compat/rootsim3/version3.h"
#include "state/twins.h"

using namespace rubato::rootsim;

namespace {

rubato::Random& chance() {
  if (rubato::is_running_model()) return stream();
  static rubato::Random outside(current_seed(), UINT32_MAX);
  return outside;
}

// In the order of the directions, if the shape has those. On a tiny torus, several may lead to one region.
template <class Visit>
void for_each_receiver(const topology& regions, lp_id_t from, Visit visit) {
  if (from >= regions.size) return;
  const auto region = static_cast<rubato::LpId>(from);
  if (!regions.fixed) {
    for (const auto& [to, link] : regions.graph[from]) visit(link.place, to);
  } else if (regions.fixed->shape() >= Geometry::Shape::star) {
    for (rubato::LpId place = 0; place < regions.fixed->links(region); ++place)
      visit(place, regions.fixed->link(region, place));
  } else {
    using enum rubato::Direction;
    std::size_t place = 0;
    for (const auto direction : {east, west, north, south, north_east, north_west, south_east, south_west}) {
      if (const auto to = regions.fixed->step(region, direction)) visit(place++, *to);
    }
  }
}

}  // namespace

topology* vInitializeTopology(topology_geometry geometry, int count, ...) {
  va_list sizes;
  va_start(sizes, count);
  topology* regions = topology::make(geometry, count, sizes);
  va_end(sizes);
  return regions;
}

void ReleaseTopology(topology* regions) { delete regions; }
lp_id_t CountRegions(topology* regions) { return regions->size; }
bool IsNeighbor(topology* regions, lp_id_t from, lp_id_t to) { return regions->is_linked(from, to); }
lp_id_t GetReceiver(topology* regions, lp_id_t from, topology_direction direction) {
  return regions->step(from, direction, chance());
}

lp_id_t CountDirections(topology* regions, lp_id_t from) {
  if (!regions->fixed || regions->fixed->shape() >= Geometry::Shape::star) return regions->count_links(from);
  lp_id_t count = 0;
  for_each_receiver(*regions, from, [&](std::size_t /*place*/, lp_id_t /*to*/) { ++count; });
  return count;
}
void GetAllReceivers(topology* regions, lp_id_t from, lp_id_t* receivers) {
  for_each_receiver(*regions, from, [&](std::size_t place, lp_id_t to) { receivers[place] = to; });
}

bool AddTopologyLink(topology* regions, lp_id_t from, lp_id_t to, double probability) {
  return regions->add_link(from, to, probability);
}
bool NormalizeLinkProbabilities(topology* regions) {
  for (auto& links : regions->graph) {
    for (auto& [to, link] : links) link.weight = 1 / static_cast<double>(links.size());
  }
  return !regions->fixed;
}

lp_id_t CountSources(topology* regions, lp_id_t to) {
  lp_id_t count = 0;
  for (lp_id_t from = 0; from < regions->graph.size(); ++from) count += regions->is_linked(from, to) ? 1 : 0;
  return count;
}
void GetAllSources(topology* regions, lp_id_t to, lp_id_t* sources) {
  for (lp_id_t from = 0; from < regions->graph.size(); ++from) {
    if (regions->is_linked(from, to)) *sources++ = from;
  }
}

bool SetTopologyLinkData(topology* regions, lp_id_t from, lp_id_t to, void* data) {
  topology::Link* link = regions->link(from, to);
  if (link) link->data = data;
  return link != nullptr;
}
void* GetTopologyLinkData(topology* regions, lp_id_t from, lp_id_t to) {
  const topology::Link* link = regions->link(from, to);
  return link ? link->data : nullptr;
}

namespace {
RUBATO_TWINS harmless[] = {RUBATO_OWN_TWIN(GetReceiver),  RUBATO_OWN_TWIN(IsNeighbor),
                           RUBATO_OWN_TWIN(CountRegions), RUBATO_OWN_TWIN(CountDirections),
                           RUBATO_OWN_TWIN(CountSources), RUBATO_OWN_TWIN(GetTopologyLinkData)};
}
