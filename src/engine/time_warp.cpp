#include "engine/time_warp.h"

#include "engine/in_order.h"
#include "engine/migration.h"

namespace rubato {

TimeWarp::TimeWarp(Simulation& simulation, Seating& seating)
    : simulation_(simulation),
      seating_(seating),
      exchange_(simulation, seating),
      crew_(simulation.threads, simulation.failure, simulation.first_workers() > seating.cores()),
      workers_(simulation.most_workers()) {}

// A worker's memory is first touched by its own thread, which puts it on that thread's node.
void TimeWarp::prepare(unsigned self) {
  if (self >= workers_.size()) return;
  workers_[self] = std::make_unique<Worker>(simulation_, exchange_, self);
  const std::span<Lp> lps = simulation_.lps.all();
  for (std::size_t lp = 0; lp < lps.size(); lp += 4096 / sizeof(Lp)) {
    if (simulation_.owners.of(static_cast<LpId>(simulation_.own.first + lp)) == self) lps[lp].last_record = 0;
  }
}

void TimeWarp::follow(unsigned self) {
  prepare(self);
  while (crew_.attend(self)) {
    seating_.seat(self);
    workers_[self]->work(agenda_);
  }
}

void TimeWarp::lead(Director& director) {
  prepare(0);
  if (!crew_.gather()) return;
  director.create_lps([&](const Event& event) { workers_[0]->send_abroad(event); });
  receive_everything();
  agenda_.formats = ThreadStreams::formats();
  for (std::optional<Halt> halt; !simulation_.failure.happened() && director.goes_on(halt);) {
    rearrange();
    const unsigned most_in_order = simulation_.settings.chaos ? 50 : 1 << 16;
    halt = in_order_ ? run_in_order(simulation_, director.horizon(), most_in_order) : speculate(director);
  }
}

void TimeWarp::receive_everything() {
  workers_[0]->settle_with_ranks();
  for (const auto& worker : workers_) worker->receive();
}

void TimeWarp::write_output() {
  Writer& writer = simulation_.writer;
  const Ranks& ranks = simulation_.ranks;
  if (ranks.self() != 0) writer.write_trays();
  const std::vector<Bytes> relayed = ranks.gather_bytes(writer.take_for_relay());
  if (ranks.self() != 0) return;
  for (unsigned rank = 1; rank < ranks.size(); ++rank) writer.take_relayed(rank, relayed[rank]);
  writer.write_trays();
}

void TimeWarp::rearrange() {
  std::vector<const LoadMeter*> meters;
  for (const auto& worker : workers_) meters.push_back(&worker->meter());
  const Balancer::Plan& plan = exchange_.balancer.plan(meters);
  const std::uint64_t moved = move_lps(simulation_, plan.owners);
  simulation_.workspaces[0]->counters.migrations += moved;
  if (moved > 0) {
    for (const auto& worker : workers_) agenda_.least_stamp = std::max(agenda_.least_stamp, worker->stamp() + 2);
    simulation_.workspaces[0]->frame.set_stamp(agenda_.least_stamp);  // for events that run in order
  }
  if (plan.drops_checkpoints) workers_[0]->forget_checkpoints();
  // Trimming one arena returns blocks to others, so it takes two passes.
  for (int pass = 0; pass < 2 && simulation_.budget.taken() > simulation_.budget.limit() / 4; ++pass) {
    for (const auto& arena : std::span(simulation_.arenas).subspan(plan.drops_checkpoints ? 0 : plan.workers))
      arena->trim();
  }
  in_order_ = plan.in_order;
  agenda_.active = plan.workers;
  agenda_.crowded = plan.workers > seating_.cores();
  if (exchange_.courier) exchange_.courier->set_active(plan.workers);
  seating_.seat(0);
  simulation_.budget.set_overdraft(in_order_ ? 0 : simulation_.budget.limit() / 16 + 2 * huge_page * plan.workers);
  exchange_.balancer.resume();
  note_workers_in_use();
}

void TimeWarp::note_workers_in_use() {
  if (!workers_in_use_.empty() && workers_in_use_.back().workers == agenda_.active) return;
  if (workers_in_use_.size() == 512) {
    // The shortest spell goes.
    std::size_t shortest = 1;
    const auto length = [&](std::size_t at) {
      return workers_in_use_[at + 1].wall_seconds - workers_in_use_[at].wall_seconds;
    };
    for (std::size_t at = 2; at + 1 < workers_in_use_.size(); ++at)
      shortest = length(at) < length(shortest) ? at : shortest;
    workers_in_use_.erase(workers_in_use_.begin() + static_cast<std::ptrdiff_t>(shortest));
  }
  workers_in_use_.push_back(
      {static_cast<double>(wall_clock() - start_) * 1e-9, simulation_.tally().latest, agenda_.active});
}

std::optional<Halt> TimeWarp::speculate(const Director& director) {
  agenda_.horizon = director.horizon();
  agenda_.heeds_interrupt = !director.is_winding_down();
  agenda_.dormant = {};
  for (const auto& worker : std::span(workers_).subspan(agenda_.active)) agenda_.dormant.merge(worker->totals());
  exchange_.rounds.restart(agenda_.active);
  crew_.call(agenda_.active);
  workers_[0]->work(agenda_);
  if (!crew_.gather()) return std::nullopt;

  receive_everything();
  write_output();
  std::optional<Halt> halt;
  for (const auto& worker : std::span(workers_).first(agenda_.active)) {
    if (worker->halt()) halt = *worker->halt();  // those after GVT have been undone, and GVT stops at the first
  }
  return serve_rendezvous(halt);
}

std::optional<Halt> TimeWarp::serve_rendezvous(const std::optional<Halt>& halt) {
  std::optional<Halt> request;
  for (const auto& worker : std::span(workers_).first(agenda_.active))
    request = request ? request : worker->rendezvous();
  // A halt on any rank comes before the request.
  enum Need { nothing, rendezvous, halting };
  if (std::ranges::max(simulation_.ranks.gather(halt ? halting : request ? rendezvous : nothing)) != rendezvous)
    return halt;
  const auto deliver = [&](const Event& event) {
    simulation_.own.contains(event.receiver) ? simulation_.workspace_of(event.receiver).calendar.push(event)
                                             : workers_[0]->send_abroad(event);
  };
  const std::optional<Halt> outcome = request ? hold_rendezvous(simulation_, *request, deliver) : std::nullopt;
  receive_everything();
  write_output();
  return outcome;
}

}  // namespace rubato
