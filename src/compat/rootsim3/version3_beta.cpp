// What v3.0.0-beta has beyond version 3: a seed, and topologies.
#include <rubato/rootsim/version3_beta.h>

#include "compat/rootsim/c_model.h"
#include "compat/rootsim3/regions.h"
#include "compat/rootsim3/version3.h"
#include "state/twins.h"

using namespace rubato::rootsim;

int RootsimInit(const simulation_configuration* configuration) {
  Version3Configuration translated = translate(configuration);
  if (configuration) translated.settings.seed = configuration->prng_seed;
  return configure_version3(translated);
}

topology* vInitializeTopology(topology_geometry geometry, int count, ...) {
  va_list sizes;
  va_start(sizes, count);
  topology* regions = topology::make(geometry, count, sizes);
  va_end(sizes);
  return regions;
}

void ReleaseTopology(topology* regions) { delete regions; }
bool AddTopologyLink(topology* regions, lp_id_t from, lp_id_t to, double probability) {
  return regions->add_link(from, to, probability);
}
lp_id_t CountRegions(topology* regions) { return regions->size; }
lp_id_t CountDirections(lp_id_t from, topology* regions) { return regions->count_links(from); }
bool IsNeighbor(lp_id_t from, lp_id_t to, topology* regions) { return regions->is_linked(from, to); }
lp_id_t GetReceiver(lp_id_t from, topology* regions, topology_direction direction) {
  return regions->step(from, direction, stream());
}

namespace {
RUBATO_TWINS harmless[] = {RUBATO_OWN_TWIN(GetReceiver), RUBATO_OWN_TWIN(IsNeighbor), RUBATO_OWN_TWIN(CountDirections),
                           RUBATO_OWN_TWIN(CountRegions)};
}
