#include "balance/migration.h"

namespace rubato {
namespace {

// Rough costs on a current server. They only space trials out, so a factor of two does no harm.
constexpr double sync_point_ns = 30'000;
constexpr double ns_per_lp = 5;
constexpr double ns_per_event = 25;
// Checkpoints are dropped on one worker, and the states must warm another core's cache.
constexpr double ns_per_byte = 0.05;

}  // namespace

std::uint64_t move_lps(Simulation& simulation, const Owners& owners) {
  if (std::ranges::equal(owners.table(), simulation.owners.table())) return 0;
  std::uint64_t moved = 0;
  std::vector<bool> donates(simulation.workspaces.size());
  for (LpId lp = owners.lps().first; lp < owners.lps().end; ++lp) {
    if (simulation.owners.of(lp) == owners.of(lp)) continue;
    donates[simulation.owners.of(lp)] = true;
    simulation.lps[lp].last_saved = 0;  // a place in the old worker's history means nothing in the new one's
    ++moved;
  }
  simulation.set_owners(owners);
  for (std::size_t worker = 0; worker < donates.size(); ++worker) {
    if (!donates[worker]) continue;
    Workspace& space = *simulation.workspaces[worker];
    space.calendar.take_all().drain(
        space.arena, [&](const Event& event) { simulation.workspace_of(event.receiver).calendar.push(event); });
  }
  return moved;
}

double migration_ns(const Simulation& simulation) {
  double ns =
      sync_point_ns + ns_per_lp * simulation.own.size() + ns_per_byte * static_cast<double>(simulation.bytes_in_use());
  for (const auto& space : simulation.workspaces) ns += ns_per_event * static_cast<double>(space->calendar.size());
  return ns;
}

}  // namespace rubato
