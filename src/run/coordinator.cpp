#include "run/coordinator.h"

#include <fmt/format.h>

#include "balance/migration.h"
#include "conservative/conservative.h"
#include "kernel/fault_messages.h"
#include "output/streams.h"
#include "timewarp/time_warp.h"
#include "transport/sync_output.h"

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
      balancer_(simulation, binding, pool),
      pages_(simulation, pool, binding),
      exchange_(simulation),
      audit_(simulation) {
  if (simulation.ranks.bridge()) relocation_.emplace(simulation, [this] { protocol_ ? protocol_->release() : void(); });
  // A new protocol needs one more line here.
  in_order_ = static_cast<InOrder*>(protocols_.emplace_back(std::make_unique<InOrder>(simulation)).get());
  protocols_.push_back(std::make_unique<TimeWarp>(simulation, pool, balancer_));
  protocols_.push_back(std::make_unique<Conservative>(simulation, pool, balancer_));
}

void Coordinator::lead(RunController& controller) {
  for (const auto& arena : simulation_.arenas) arena->set_lenders(simulation_.arenas);
  create_lps(controller);
  const unsigned first_workers = simulation_.first_workers();
  controller.let_help(pool_, simulation_.settings.chaos ? first_workers : std::min(first_workers, binding_.cores()));
  if (relocation_) relocation_->note_creation(), controller.before_passes([this] { line_up(); });
  const auto clock = [&] { return simulation_.budget.clock_without_faults(); };
  Nanos epoch_ended = clock();
  for (std::optional<Halt> halt; controller.goes_on(halt); epoch_ended = clock()) {
    audit_.run_if_due();
    balancer_.monitor().leave_out(clock() - epoch_ended - std::exchange(lining_up_ns_, 0));
    if (protocol_) simulation_.publish(controller.tally(), workers_in_use_.back().workers);
    Plan plan = rearrange(controller.plan(), controller.tally());
    plan.sync_by = std::min(audit_.due(), pages_.due());
    balancer_.resume(controller.tally(), plan);

    const std::uint64_t before = simulation_.tally().events;
    halt = serve_rendezvous(advance(plan));
    simulation_.workspaces[0]->counters.committed_by[static_cast<std::size_t>(plan.protocol)] +=
        simulation_.tally().events - before;
    balancer_.order().warn_if_due(controller.tally().events, false);
  }
  balancer_.order().warn_if_due(controller.tally().events, true);
}

std::optional<Halt> Coordinator::advance(const Plan& plan) {
  if (plan.protocol != ProtocolKind::in_order) return Sharing::Closure(simulation_.sharing), protocol_->advance(plan);
  return advance_in_order(plan);
}

// The first rank has all the LPs.
std::optional<Halt> Coordinator::advance_in_order(const Plan& plan) {
  const Ranks& ranks = simulation_.ranks;
  const Nanos start = wall_clock();
  const std::uint64_t before = simulation_.tally().events;
  const std::optional<Halt> halt = ranks.self() == 0 ? in_order_->advance(plan) : std::nullopt;
  if (is_in_order_for_fence_) {
    const std::uint64_t events = ranks.gather(simulation_.tally().events - before)[0];
    balancer_.order().note_epoch(events, wall_clock() - start);
  }
  if (!ranks.bridge()) return halt;
  const auto [changes, obstacle] = in_order_->take_changes();
  const bool is_stuck = obstacle && !(halt && halt->fault);
  share(changes, is_stuck ? std::optional(describe_obstacle(
                                fmt::format("by time {}, an event", simulation_.tally().latest), *obstacle))
                          : std::nullopt);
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
  const Layout& layout = settle_ranks(committed);
  simulation_.choice_now = {layout.protocol, layout.choice.workers, layout.choice.placement};
  is_in_order_for_fence_ = layout.is_for_fence;
  plan.protocol = layout.protocol;
  plan.workers = std::max(layout.worker_ranks.in_use_on(simulation_.ranks.self(), layout.choice.workers), 1U);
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
  note_workers_in_use(plan.workers, layout.worker_ranks.rank_of(layout.choice.workers - 1) + 1);
  return plan;
}

// Gives the balancer's layout, once each rank has the workers and the LPs that it should.
const Layout& Coordinator::settle_ranks(const Tally& committed) {
  for (;; balancer_.keep_lps_on_their_ranks(relocation_->lacked_only_room())) {
    const Layout& layout = balancer_.decide(committed);
    if (layout.worker_ranks != simulation_.worker_ranks) {
      const Owners renumbered = simulation_.worker_ranks.renumbered(simulation_.all_owners, layout.worker_ranks);
      simulation_.worker_ranks = layout.worker_ranks;
      simulation_.workspaces[0]->counters.migrations += move_lps(simulation_, renumbered, pool_);
    }
    // Where the run must go in order, it is better short of memory than at its end.
    if (!relocation_ || relocation_->move(layout.owners, !layout.is_for_fence)) return layout;
  }
}

// A pass takes a turn for each stretch of LPs on one rank. If those are many, it is quicker to move the LPs. Those that
// have only just come to share pointers can't wait for the balancer.
void Coordinator::line_up() {
  constexpr std::size_t stretches_for_each_rank = 8;
  const LpRange lps = simulation_.all_owners.lps();
  const Nanos start = wall_clock();
  if (simulation_.ranks.on_any(simulation_.peer_facts.share_pointers)) {
    if (!relocation_->move(Owners(lps, 1), false)) throw Balancer::unshareable_pointers();
  } else if (can_line_up_ && simulation_.stretches().size() > stretches_for_each_rank * simulation_.ranks.size()) {
    can_line_up_ = relocation_->move(Owners(lps, simulation_.worker_ranks.workers()), false);
    lining_up_ns_ += wall_clock() - start;
  }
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
  const std::vector<Need> needs = simulation_.ranks.gather(own);
  const auto greatest = std::ranges::max_element(needs);
  if (*greatest != rendezvous) return own == halting ? halt : std::nullopt;

  const bool is_breach = halt && halt->breach;
  const bool are_too_many = is_breach && balancer_.note_breach(*halt);
  const std::uint64_t adoptions = SharedStream::adoptions();
  const Nanos start = wall_clock();
  Rendezvous held;
  const auto hold = [&] {
    held = hold_rendezvous(simulation_, *halt, [&](const Event& event) { exchange_.deliver(event); });
  };
  relocation_ ? relocation_->lend_to(static_cast<unsigned>(greatest - needs.begin()), hold) : hold();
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

// If the ranks can't go in order for a spell, a model that keeps changing shared memory ends the run.
void Coordinator::pass_on_changes(const std::optional<Halt>& halt, const SharedImage::Changes& changes,
                                  bool are_too_many) {
  const Breach* breach = halt && halt->breach ? &*halt->breach : nullptr;
  std::optional<Error> error;
  if (halt && (changes.obstacle || (breach && breach->kind == Breach::Kind::precision))) {
    const Cause cause = breach ? cause_of(*breach, simulation_.sharing.memory()) : Cause();
    const bool is_exact =
        breach && (breach->kind == Breach::Kind::call || !changes.obstacle || cause.deed == changes.obstacle);
    error = describe_obstacle(name_event(halt->lp, halt->key.time),
                              is_exact ? cause.located_deed()
                              : breach ? cause.located_deed() + ", and " + *changes.obstacle
                                       : changes.obstacle.value_or(""));
  } else if (are_too_many && !changes.bytes.empty() && !balancer_.note_frequent_changes()) {
    error = describe_obstacle(balancer_.order().culprit() + ".", "Events do that often");
  }
  share(changes.bytes, error);
}

void Coordinator::share(const Bytes& changes, const std::optional<Error>& error) {
  simulation_.ranks.agree(error);
  const std::vector<Bytes> all = simulation_.ranks.gather_bytes(changes);
  for (unsigned rank = 0; rank < all.size(); ++rank) {
    if (rank != simulation_.ranks.self()) simulation_.sharing.take(all[rank]);
  }
}

void Coordinator::note_workers_in_use(unsigned workers, unsigned ranks) {
  if (!workers_in_use_.empty() && workers_in_use_.back().workers == workers && workers_in_use_.back().ranks == ranks)
    return;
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
  workers_in_use_.push_back({seconds, simulation_.tally().latest, workers, ranks});
}

}  // namespace rubato
