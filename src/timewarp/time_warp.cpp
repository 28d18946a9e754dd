#include "timewarp/time_warp.h"

#include "transport/sync_output.h"

namespace rubato {
namespace {

// Cancelled events may take one part in so many of a memory limit that is half used.
constexpr std::uint64_t cancelled_share = 64;

}  // namespace

// A worker's memory is first touched by its own thread, which puts it on that thread's node.
TimeWarp::TimeWarp(Simulation& simulation, WorkerPool& pool, Balancer& balancer)
    : simulation_(simulation), pool_(pool), exchange_(simulation, balancer), workers_(simulation.most_workers()) {
  pool.run(simulation.most_workers(),
           [&](unsigned self) { workers_[self] = std::make_unique<Worker>(simulation, exchange_, self); });
}

std::optional<Halt> TimeWarp::advance(const Plan& plan) {
  ++exchange_.epochs;
  exchange_.idle_totals = {};
  for (const auto& worker : std::span(workers_).subspan(plan.workers)) exchange_.idle_totals.merge(worker->totals());
  exchange_.rounds.restart(pool_.teams(plan.workers));
  if (exchange_.transport) exchange_.transport->begin_epoch(plan);

  pool_.run(plan.workers, [&](unsigned self) { workers_[self]->work(plan); });

  workers_[0]->settle_with_ranks();
  const bool drops_cancelled = are_cancelled_in_the_way(simulation_.budget.limit() / cancelled_share);
  pool_.run(plan.workers, [&](unsigned self) { workers_[self]->empty_inbox(drops_cancelled); });
  write_output(simulation_);
  simulation_.renew_stamp();
  return first_halt(plan.workers);
}

void TimeWarp::release() {
  for (const auto& worker : workers_) worker->release();
  // As a job, since that may go beyond the limit on its way to freeing memory.
  if (are_cancelled_in_the_way(0))
    pool_.run(simulation_.most_workers(), [&](unsigned self) { simulation_.workspaces[self]->drop_cancelled(); });
  std::uint64_t checkpoints = 0;
  for (const auto& space : simulation_.workspaces) checkpoints += space->counters.checkpoints;
  if (std::exchange(checkpoints_at_release_, checkpoints) != checkpoints)
    workers_[0]->speculation().forget_checkpoints();
}

// Each sync point undoes all that is ahead of GVT. If those events' sends lie far ahead, they pile up with their
// anti-messages. Whoever gets a yes must drop them.
bool TimeWarp::are_cancelled_in_the_way(std::uint64_t tolerated_bytes) {
  std::uint64_t anti_messages = 0;
  for (const auto& space : simulation_.workspaces) anti_messages += space->counters.anti_messages;
  const std::uint64_t most_bytes = 2 * sizeof(Event) * (anti_messages - anti_messages_at_drop_);
  if (most_bytes <= tolerated_bytes || simulation_.budget.has_ample_room_for(0)) return false;
  anti_messages_at_drop_ = anti_messages;
  return true;
}

// GVT stops just after the first event that halts, so a rendez-vous at GVT is the only other that there can be.
std::optional<Halt> TimeWarp::first_halt(unsigned workers) const {
  std::optional<Halt> first;
  for (const auto& worker : std::span(workers_).first(workers)) {
    if (const std::optional<Halt>& halt = worker->halt(); halt && (!first || halt->key < first->key)) first = halt;
  }
  return first;
}

}  // namespace rubato
