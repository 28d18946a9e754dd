#include "timewarp/time_warp.h"

#include "transport/sync_exchange.h"

namespace rubato {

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
  if (exchange_.transport) exchange_.transport->set_active(plan.workers);

  pool_.run(plan.workers, [&](unsigned self) { workers_[self]->work(plan); });

  workers_[0]->settle_with_ranks();
  pool_.run(plan.workers, [&](unsigned self) { workers_[self]->empty_inbox(); });
  write_output(simulation_);
  simulation_.renew_stamp();
  return first_halt(plan.workers);
}

void TimeWarp::release() {
  for (const auto& worker : workers_) worker->release();
  // As a job, since that may go beyond the limit on its way to freeing memory.
  if (!simulation_.budget.has_room_for(simulation_.budget.limit() / 2))
    pool_.run(simulation_.most_workers(), [&](unsigned self) { simulation_.workspaces[self]->drop_cancelled(); });
  std::uint64_t checkpoints = 0;
  for (const auto& space : simulation_.workspaces) checkpoints += space->counters.checkpoints;
  if (std::exchange(checkpoints_at_release_, checkpoints) != checkpoints)
    workers_[0]->speculation().forget_checkpoints();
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
