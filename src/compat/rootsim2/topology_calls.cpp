#include "compat/rootsim2/region.h"
#include "state/twins.h"

namespace rubato::rootsim {
namespace {

std::optional<Terrain> terrain;
const Terrain::Changes no_changes;

struct ValueChange {
  double value;
  LpId region;
  unsigned place;
};

const Terrain::Changes& changes() {
  const bool has_any = current_zone() != Zone::engine && Frame::current().lp().body.core.kind == wrapped;
  return has_any ? Region::of(Frame::current()).changes : no_changes;
}

// A search takes memory for every region, which must not stay in the LP's heap.
template <class Use>
auto with_path(LpId from, LpId to, Use use) {
  const Terrain& all = terrain_with({from, to});
  const Terrain::Changes& own = changes();
  const ZoneScope scratch(current_zone() == Zone::engine ? Zone::engine : Zone::sheltered);
  return use(all.cheapest_path(own, from, to));
}

unsigned place_for(unsigned to) { return topology_settings.type == TOPOLOGY_OBSTACLES ? 0 : to; }

}  // namespace

void set_up_terrain(LpId lps) { terrain = Terrain::from_settings(lps); }

const Terrain& terrain_with(std::initializer_list<unsigned> regions) {
  if (!terrain) detail::fail("used a topology function, but the model sets no topology_settings.default_geometry");
  for (const unsigned region : regions) {
    if (region >= terrain->geometry().size())
      detail::fail("asked about region %u of a topology that has %u", region, terrain->geometry().size());
  }
  return *terrain;
}

void apply_value_change(Frame& frame, const void* payload) {
  const auto& [value, region, place] = *static_cast<const ValueChange*>(payload);
  Region::of(frame).changes[{region, place}] = value;
}

}  // namespace rubato::rootsim

using namespace rubato::rootsim;

unsigned RegionsCount() { return terrain_with().geometry().size(); }
unsigned DirectionsCount() { return terrain_with().directions(); }
unsigned NeighboursCount(unsigned region) { return terrain_with({region}).geometry().links(region); }

unsigned GetReceiver(unsigned from, direction_t direction, bool reachable) {
  const Terrain& all = terrain_with({from});
  if (reachable && !all.is_open(changes(), from, direction)) return DIRECTION_INVALID;
  return all.step(from, direction).value_or(DIRECTION_INVALID);
}

unsigned FindReceiver() {
  const unsigned self = frame_for("FindReceiver").self();
  return terrain_with({self}).wander(changes(), self, stream()).value_or(DIRECTION_INVALID);
}

unsigned FindReceiverToward(unsigned to) {
  return with_path(frame_for("FindReceiverToward").self(), to, [](const Terrain::Path& path) -> unsigned {
    return path.regions.empty() ? DIRECTION_INVALID : path.regions.front();
  });
}

double ComputeMinTour(unsigned from, unsigned to, unsigned* hops) {
  return with_path(from, to,
                   [&](const Terrain::Path& path) { return std::ranges::copy(path.regions, hops), path.cost; });
}

double GetValueTopology(unsigned from, unsigned to) {
  return terrain_with({from}).value(changes(), from, place_for(to));
}

// The caller sees it at once. It gets the event too, so that all agree on the last of several changes at one time.
void SetValueTopology(unsigned from, unsigned to, double value) {
  rubato::Frame& frame = frame_for("SetValueTopology");
  const Terrain& all = terrain_with({from});
  if (!topology_settings.write_enabled) rubato::detail::fail("called SetValueTopology without .write_enabled");
  if (!(value >= 0) || place_for(to) >= all.row_length(from))
    rubato::detail::fail(
        "called SetValueTopology(%u, %u, %g)\n  That region has the values 0 to %u, and none may be negative.", from,
        to, value, all.row_length(from) - 1);
  const ValueChange change{topology_settings.type == TOPOLOGY_OBSTACLES && value > 0 ? 1 : value, from, place_for(to)};
  apply_value_change(frame, &change);
  for (rubato::LpId lp = 0; lp < frame.lps(); ++lp) {
    if (topology_settings.type != TOPOLOGY_PROBABILITIES || lp == from)
      schedule(lp, frame.now(), value_change, &change, sizeof change);
  }
}

namespace {
RUBATO_TWINS harmless[] = {RUBATO_OWN_TWIN(FindReceiver),    RUBATO_OWN_TWIN(GetReceiver),
                           RUBATO_OWN_TWIN(RegionsCount),    RUBATO_OWN_TWIN(NeighboursCount),
                           RUBATO_OWN_TWIN(DirectionsCount), RUBATO_OWN_TWIN(FindReceiverToward)};
}
