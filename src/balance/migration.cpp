#include "balance/migration.h"

#include "kernel/handover.h"

namespace rubato {
namespace {

// Rough costs on a current server. They only space trials out, so a factor of two does no harm.
constexpr double sync_point_ns = 30'000;
constexpr double ns_per_lp = 5;
constexpr double ns_per_event = 25;
// Checkpoints are dropped on one worker, and the states must warm another core's cache.
constexpr double ns_per_byte = 0.05;
// There, each LP is searched for pointers, and copied twice, into fresh pages.
constexpr double dearer_between_ranks = 10;

// A smaller move is over before the other workers could help.
constexpr double worth_sharing_ns = 200'000;

// LPs that are placed singly lie too far apart for the processor to look ahead.
constexpr std::size_t ranges_ahead = 24;

// Calls act(lps, from, to) for each of the smaller blocks of the two that changes its worker.
template <class Act>
void for_each_move(const Owners& before, const Owners& after, Act act) {
  const Owners& finer = before.table().size() > after.table().size() ? before : after;
  for (std::size_t block = 0; block < finer.table().size(); ++block) {
    const LpRange lps = finer.lps_of(block);
    if (before.of(lps.first) != after.of(lps.first)) act(lps, before.of(lps.first), after.of(lps.first));
  }
}

}  // namespace

std::uint64_t move_lps(Simulation& simulation, const Owners& all_owners, WorkerPool& pool) {
  const Owners owners = simulation.worker_ranks.view_of(simulation.ranks.self(), all_owners);
  if (owners == simulation.owners) return simulation.all_owners = all_owners, 0;
  const Nanos start = wall_clock();
  std::uint64_t moved = 0;
  unsigned workers = 0;
  std::vector<std::vector<LpRange>> leaving(simulation.workspaces.size());
  for_each_move(simulation.owners, owners, [&](LpRange lps, unsigned from, unsigned to) {
    leaving[from].push_back(lps);
    moved += lps.size();
    workers = std::max({workers, from + 1, to + 1});
  });
  simulation.set_owners(all_owners);
  const bool has_room = simulation.budget.has_ample_room_for(workers * huge_page);
  const auto give_up_lps = [&](unsigned worker, auto deliver) {
    const std::span<const LpRange> ranges = leaving[worker];
    for (std::size_t at = 0; at < ranges.size(); ++at) {
      if (at + ranges_ahead < ranges.size()) prefetch_to_write(&simulation.lps[ranges[at + ranges_ahead].first]);
      // A place in the old worker's history means nothing in the new one's.
      for (LpId lp = ranges[at].first; lp < ranges[at].end; ++lp) simulation.lps[lp].last_saved = 0;
    }
    Workspace& space = *simulation.workspaces[worker];
    if (ranges.empty()) return;
    BucketList events = space.calendar.take_all();
    if (!has_room) space.calendar.shrink();
    events.drain(space.arena, deliver);
  };

  // Alone, the leader needs no memory for it.
  if (workers > 2 && has_room && (migration_ns(simulation) > worth_sharing_ns || simulation.settings.chaos)) {
    Handover handover(simulation, workers);
    pool.run(workers,
             [&](unsigned self) { give_up_lps(self, [&](const Event& event) { handover.send(self, event); }); });
    handover.complete(pool);
  } else {
    for (unsigned worker = 0; worker < workers; ++worker)
      give_up_lps(worker, [&](const Event& event) { simulation.workspace_of(event.receiver).calendar.push(event); });
  }
  simulation.workspaces[0]->counters.placing_ns += wall_clock() - start;
  return moved;
}

double migration_ns(const Simulation& simulation, unsigned workers) {
  const auto lps = static_cast<double>(simulation.ranks.share_of(simulation.settings.lps));
  double ns = ns_per_lp * lps + ns_per_byte * static_cast<double>(simulation.bytes_in_use());
  for (const auto& space : simulation.workspaces) ns += ns_per_event * static_cast<double>(space->calendar.size());
  if (simulation.ranks.bridge()) return sync_point_ns + dearer_between_ranks * ns;
  // Each event is handled twice when the work is shared.
  return sync_point_ns + ns / std::max(workers / 2, 1U);
}

}  // namespace rubato
