#include "engine/migration.h"

namespace rubato {

std::uint64_t move_lps(Simulation& simulation, const Owners& owners) {
  std::uint64_t moved = 0;
  std::vector<bool> donates(simulation.workspaces.size());
  for (std::size_t block = 0; block < owners.table().size(); ++block) {
    const unsigned donor = simulation.owners.table()[block];
    if (donor == owners.table()[block]) continue;
    donates[donor] = true;
    const LpRange lps = owners.lps_of(block);
    for (LpId lp = lps.first; lp < lps.end; ++lp) simulation.lps[lp].last_record = 0;
    moved += lps.size();
  }
  if (moved == 0) return 0;
  simulation.owners = owners;
  for (std::size_t worker = 0; worker < donates.size(); ++worker) {
    if (!donates[worker]) continue;
    Workspace& space = *simulation.workspaces[worker];
    space.calendar.take_all().drain(
        space.arena, [&](const Event& event) { simulation.workspace_of(event.receiver).calendar.push(event); });
  }
  return moved;
}

}  // namespace rubato
