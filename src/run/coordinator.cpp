#include "run/coordinator.h"

#include "balance/migration.h"
#include "conservative/conservative.h"
#include "kernel/fault_messages.h"
#include "kernel/in_order.h"
#include "output/streams.h"
#include "timewarp/time_warp.h"

namespace rubato {
namespace {

// Above this share of the limit, memory that idle workers have mapped is worth the system calls to give it back.
constexpr std::uint64_t trimming_share = 4;
// Keeps the summary short, however long the run.
constexpr std::size_t most_changes_listed = 512;

}  // namespace

Coordinator::Coordinator(Simulation& simulation, CpuBinding& binding, WorkerPool& pool)
    : simulation_(simulation),
      binding_(binding),
      pool_(pool),
      balancer_(simulation, binding),
      pages_(simulation, pool, binding),
      exchange_(simulation),
      audit_(simulation) {
  // A new protocol needs one more line here.
  protocols_.push_back(std::make_unique<InOrder>(simulation));
  protocols_.push_back(std::make_unique<TimeWarp>(simulation, pool, balancer_));
  protocols_.push_back(std::make_unique<Conservative>(simulation, pool, balancer_));
}

void Coordinator::lead(RunController& controller) {
  for (const auto& arena : simulation_.arenas) arena->set_lenders(simulation_.arenas);
  create_lps(controller);
  const unsigned first_workers = simulation_.first_workers();
  controller.let_help(pool_, simulation_.settings.chaos ? first_workers : std::min(first_workers, binding_.cores()));
  const auto clock = [&] { return simulation_.budget.clock_without_faults(); };
  Nanos epoch_ended = clock();
  for (std::optional<Halt> halt; controller.goes_on(halt); epoch_ended = clock()) {
    audit_.run_if_due();
    balancer_.monitor().leave_out(clock() - epoch_ended);
    if (protocol_) simulation_.publish(controller.tally(), workers_in_use_.back().workers);
    Plan plan = rearrange(controller.plan(), controller.tally());
    balancer_.resume(controller.tally(), plan);

    plan.sync_by = std::min(audit_.due(), pages_.due());

    const std::uint64_t before = simulation_.tally().events;
    halt = serve_rendezvous(advance(plan));
    simulation_.workspaces[0]->counters.committed_by[static_cast<std::size_t>(plan.protocol)] +=
        simulation_.tally().events - before;
    balancer_.order().warn_if_due(false);
  }
  balancer_.order().warn_if_due(true);
}

std::optional<Halt> Coordinator::advance(const Plan& plan) {
  if (plan.protocol != ProtocolKind::in_order) return Sharing::Closure(simulation_.sharing), protocol_->advance(plan);
  const Nanos start = wall_clock();
  const std::uint64_t before = simulation_.tally().events;
  const std::optional<Halt> halt = protocol_->advance(plan);
  if (is_in_order_for_fence_) balancer_.order().note_epoch(simulation_.tally().events - before, wall_clock() - start);
  return halt;
}

void Coordinator::create_lps(RunController& controller) {
  pages_.place_table();
  // The kernel's zeroing of fresh pages takes longer than light constructors, so the workers share it.
  const Range table = simulation_.lps.memory();
  const unsigned workers = simulation_.first_workers();
  pool_.run(workers, [&](unsigned worker) {
    const std::size_t first = round_up(table.bytes * worker / workers, huge_page);
    const std::size_t end = std::min(round_up(table.bytes * (worker + 1) / workers, huge_page), table.bytes);
    if (first < end) fault_in({table.start + first, end - first});
  });
  controller.create_lps({[&](const Event& event) { exchange_.deliver(event); }, [&] { exchange_.take_back(); }},
                        &pool_);
  exchange_.complete();
  const StreamFormats formats = ThreadStreams::formats();
  pool_.run(simulation_.most_workers(), [&](unsigned /*worker*/) { ThreadStreams::set_baseline(formats); });
}

Plan Coordinator::rearrange(Plan plan, const Tally& committed) {
  const Balancer::Layout& layout = balancer_.decide(committed);
  simulation_.choice_now = layout.choice;
  is_in_order_for_fence_ = layout.is_for_fence;
  plan.protocol = layout.choice.protocol;
  plan.workers = layout.choice.workers;
  plan.crowded = plan.workers > binding_.cores();
  // What the last protocol holds goes first, as moving LPs may need the room.
  switch_to(**std::ranges::find_if(protocols_, [&](const auto& protocol) { return protocol->suits(plan); }));
  if (layout.frees_memory) protocol_->release();

  const std::uint64_t moved = move_lps(simulation_, layout.owners, pool_);
  simulation_.workspaces[0]->counters.migrations += moved;
  moved > 0 ? pages_.note_move() : pages_.move_if_due(plan.workers);
  // The room for a large LP's copies would otherwise be kept by each worker that has ever had it.
  if (moved > 0 && plan.workers > 1) std::ranges::for_each(simulation_.arenas, &Arena::drop_large_spares);
  trim_arenas(layout.frees_memory ? 0 : plan.workers);
  binding_.pin(0);
  note_workers_in_use(plan.workers);
  return plan;
}

void Coordinator::switch_to(Protocol& protocol) {
  Protocol* last = std::exchange(protocol_, &protocol);
  if (!last || last == protocol_) return;
  last->release();
  trim_arenas(0);
}

// Trimming one arena returns blocks to others, so it takes two passes.
void Coordinator::trim_arenas(unsigned first) {
  const MemoryBudget& budget = simulation_.budget;
  for (int pass = 0; pass < 2 && budget.taken() > budget.limit() / trimming_share; ++pass) {
    for (const auto& arena : std::span(simulation_.arenas).subspan(first)) arena->trim();
  }
}

// If that is what the epoch ended for, on any rank, this gives the halt of the event once it has run.
std::optional<Halt> Coordinator::serve_rendezvous(const std::optional<Halt>& halt) {
  // Any other halt comes before it.
  enum Need { nothing, rendezvous, halting };
  const Need own = !halt ? nothing : halt->request == Request::rendezvous ? rendezvous : halting;
  if (std::ranges::max(simulation_.ranks.gather(own)) != rendezvous) return own == halting ? halt : std::nullopt;

  const bool is_breach = halt && halt->breach;
  const bool are_too_many = is_breach && balancer_.note_breach(*halt);
  const std::uint64_t adoptions = SharedStream::adoptions();
  const Nanos start = wall_clock();
  const Rendezvous held =
      halt ? hold_rendezvous(simulation_, *halt, [&](const Event& event) { exchange_.deliver(event); }) : Rendezvous();
  if (is_breach) balancer_.order().note_event_cost(wall_clock() - start);
  if (held.has_run && !is_breach) {
    ++simulation_.workspaces[0]->counters.rendezvous;
    ++simulation_.peer_facts.rendezvous;
    simulation_.peer_facts.lends = simulation_.peer_facts.used;
  }
  exchange_.complete();
  write_output(simulation_);
  if (simulation_.ranks.bridge())
    pass_on_changes(halt, held.changes, are_too_many && SharedStream::adoptions() == adoptions);
  return held.halt;
}

// Ranks can't go in order for a spell, so a model that keeps changing shared memory ends the run.
void Coordinator::pass_on_changes(const std::optional<Halt>& halt, const SharedImage::Changes& changes,
                                  bool are_too_many) {
  const Breach* breach = halt && halt->breach ? &*halt->breach : nullptr;
  std::optional<Error> error;
  if (halt && (changes.obstacle || (breach && breach->kind == Breach::Kind::precision))) {
    const Cause cause = breach ? cause_of(*breach, simulation_.sharing.memory()) : Cause();
    const bool is_exact = breach && (breach->kind == Breach::Kind::call || !changes.obstacle);
    error = describe_obstacle(name_event(halt->lp, halt->key.time),
                              is_exact ? cause.located_deed()
                              : breach ? cause.located_deed() + ", and " + changes.obstacle
                                       : changes.obstacle);
  } else if (are_too_many && !changes.bytes.empty()) {
    error = describe_obstacle(balancer_.order().culprit() + ".", "Events do that often");
  }
  simulation_.ranks.agree(error);
  const std::vector<Bytes> all = simulation_.ranks.gather_bytes(changes.bytes);
  for (unsigned rank = 0; rank < all.size(); ++rank) {
    if (rank != simulation_.ranks.self()) simulation_.sharing.take(all[rank]);
  }
}

void Coordinator::note_workers_in_use(unsigned workers) {
  if (!workers_in_use_.empty() && workers_in_use_.back().workers == workers) return;
  if (workers_in_use_.size() == most_changes_listed) {
    // The shortest spell goes.
    std::size_t shortest = 1;
    const auto length = [&](std::size_t at) {
      return workers_in_use_[at + 1].wall_seconds - workers_in_use_[at].wall_seconds;
    };
    for (std::size_t at = 2; at + 1 < workers_in_use_.size(); ++at)
      shortest = length(at) < length(shortest) ? at : shortest;
    workers_in_use_.erase(workers_in_use_.begin() + static_cast<std::ptrdiff_t>(shortest));
  }
  const double seconds = static_cast<double>(wall_clock() - simulation_.start) * 1e-9;
  workers_in_use_.push_back({seconds, simulation_.tally().latest, workers});
}

}  // namespace rubato
