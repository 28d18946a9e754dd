#include "balance/balancer.h"

#include "balance/assessment.h"
#include "balance/migration.h"

namespace rubato {
namespace {

// A load that never stays even may not keep the controller from its say for longer.
constexpr unsigned most_unjudged = 12;
// An epoch that can't be watched as it runs ends by then, so that a shift of the load is soon seen.
constexpr double longest_unwatched_ns = 10e6;

// A change of workers that took longer than so many times its estimate was probably interrupted.
constexpr double most_misjudged = 16;

// If no more than this share of the events cross, a better cut would gain nothing.
constexpr double few_crossings = 0.03;
// Enough for load sharing to tell each block's main partner.
constexpr std::size_t sends_for_sharing = 8192;

// Among more LPs than this, a survey of loads sees too few of them to say which should move singly.
constexpr LpId most_shared_singly = 1 << 15;

bool any_share_pointers(const Simulation& simulation) {
  if (!simulation.peer_facts.used.load(std::memory_order_relaxed) || is_cross_state_program()) return false;
  PointerScan scan;
  simulation.lps.for_each([&](const Lp& lp) { scan.add(lp); });
  return scan.finds_any();
}

Controller::Options options_for(const Simulation& simulation, unsigned cores, unsigned placement) {
  const Settings& settings = simulation.settings;
  const bool is_alone = !simulation.ranks.bridge();
  // Only Time Warp takes checkpoints, so a user who says how is asking for it.
  const bool wants_checkpoints = settings.checkpoint != CheckpointMode::automatic || settings.checkpoint_interval > 0;
  return {.most_workers = simulation.first_workers(),
          .cores = cores,
          .changes_workers = settings.balance && is_alone,
          .may_run_in_order = is_alone && !settings.chaos,
          .may_be_conservative = !wants_checkpoints || settings.protocol == ProtocolChoice::conservative,
          .preferred = settings.protocol,
          .first_placement = placement};
}

}  // namespace

Balancer::Balancer(Simulation& simulation, CpuBinding& binding)
    : simulation_(simulation),
      is_alone_(!simulation.ranks.bridge()),
      partitioner_(simulation),
      placements_(simulation.own),
      controller_(options_for(simulation, binding.cores(), guess_placement())),
      layout_{simulation.owners, controller_.choice()},
      monitor_(simulation),
      sharing_(simulation, monitor_),
      cores_(simulation, binding, monitor_),
      grouper_(simulation),
      memory_(simulation),
      order_(simulation) {
  if (simulation.settings.chaos) chaos_.emplace(*simulation.settings.chaos, simulation.settings.protocol);
}

// ---- While the workers run

void Balancer::review(Round& own) {
  RoundFigures& figures = own.payload;
  if (figures.short_of_memory || (is_alone_ && memory_.is_nearly_full(figures.bytes_in_use))) memory_.note_shortage();
  figures.wants_sync |= memory_.is_short() || (layout_.choice.workers > 1 && grouper_.have_expired());
  if (chaos_) {
    figures.wants_sync |= chaos_->wants_sync();
  } else if (!figures.wants_sync) {
    const Round& known = is_alone_ ? own : last_round_;
    if (known.lowest.time < never) consider(known.payload.committed, known.lowest.time);
    figures.wants_sync = wants_change() || (simulation_.settings.balance && cores_.is_due());
  }
  figures.survey_sends = survey_sends();
}

void Balancer::note_round(const Round& round) {
  last_round_ = round;
  note_gvt(round.lowest);
  lookahead_.note(round.payload.least_delay, round.payload.delay_bound);
}

void Balancer::consider(std::uint64_t committed, Time gvt) {
  const Interval* interval = wants_change() ? nullptr : monitor_.end_interval(committed, gvt);
  if (!interval) return;
  lookahead_.end_interval();
  if (layout_.choice.protocol == ProtocolKind::optimistic) simultaneous_events_ = simultaneous_events_in(*interval);
  const bool is_uneven = simulation_.settings.balance && sharing_.note(*interval, may_share_load(), change_ns_);
  const bool may_gain =
      may_partition() && controller_.has_begun() && !controller_.is_on_trial() && !controller_.is_resting();
  const bool has_windows = layout_.choice.protocol == ProtocolKind::conservative;
  const bool is_cut_badly = !has_windows || crossings_in(*interval) > few_crossings * interval->events;
  partitioner_.note(*interval, {may_gain && sharing_.is_stuck(), may_gain && is_cut_badly});
  if (!is_uneven || !controller_.has_begun() || (!sharing_.wants_to_migrate() && ++unjudged_ > most_unjudged))
    return judge(*interval);
  controller_.skip({.ns = interval->ns, .events = interval->events, .change_ns = change_ns_});
}

// Ranks must all run the same protocol, so the first one's controller decides for all.
void Balancer::judge(const Interval& interval) {
  unjudged_ = 0;
  if (simulation_.ranks.self() != 0) return;
  const bool prefers_windows = simulation_.settings.protocol == ProtocolChoice::conservative;
  Controller::Interval assessed = assess(interval, {layout_.choice, lookahead_, simultaneous_events_, prefers_windows});
  assessed.change_ns = change_ns_;
  assessed.is_surveyed = partitioner_.is_surveying();
  controller_.judge(assessed);
}

std::size_t Balancer::survey_sends() const {
  return std::max(partitioner_.survey_sends(layout_.choice.workers), sharing_.wants_metering() ? sends_for_sharing : 0);
}

// Moves spoil a partition a little. But the more parts it has, the less even they are.
bool Balancer::may_share_load() const {
  const Choice& choice = layout_.choice;
  // Only a survey knows which LPs have short delays between them, and so must stay together for windows' sake.
  if (choice.placement == 1 && choice.protocol == ProtocolKind::conservative) return false;
  return choice.placement == 0 || (choice.workers > 2 && choice.placement == placements_.newest() &&
                                   !controller_.is_on_trial() && simulation_.own.size() <= most_shared_singly);
}

// Groups come first, as a rendez-vous costs far more than a send that crosses.
bool Balancer::may_partition() const {
  constexpr std::uint64_t graph_bytes_per_lp = 256;  // roughly; the memory limit does not count them
  return simulation_.settings.balance && is_alone_ && simulation_.most_workers() > 1 && !grouper_.is_in_use() &&
         simulation_.budget.has_room_for(graph_bytes_per_lp * simulation_.own.size());
}

// ---- At a sync point

unsigned Balancer::guess_placement() {
  const unsigned workers = simulation_.first_workers();
  if (!simulation_.settings.balance || !is_alone_ || workers == 1) return 0;
  std::optional<Owners> guess = partitioner_.first_guess(workers);
  if (guess) simulation_.set_owners(*guess);
  return guess ? 1 : 0;
}

const Balancer::Layout& Balancer::decide(const Tally& all) {
  PeerFacts& peers = simulation_.peer_facts;
  const bool was_in_order = is_in_order();
  decided_at_ = simulation_.budget.clock_without_faults();
  for (unsigned worker = 0; worker < simulation_.most_workers(); ++worker)
    monitor_.effort_of(worker) = simulation_.workspaces[worker]->effort();
  layout_.owners = simulation_.owners;
  layout_.frees_memory = memory_.is_short() && !is_alone_;
  if (layout_.is_for_fence && !order_.demands_order()) use(controller_.choice());
  layout_.is_for_fence = is_alone_ && order_.demands_order();
  if (peers.share_pointers.load(std::memory_order_relaxed)) {
    heed_shared_pointers();
  } else if (layout_.is_for_fence) {
    heed_fence();
  } else if (memory_.is_short()) {
    heed_memory();
  } else {
    chaos_ ? scramble() : balance(all);
  }
  if (was_in_order && !is_in_order() && any_share_pointers(simulation_)) heed_shared_pointers();
  if (!is_in_order() && order_.forbids_parallel()) heed_fence();
  peers.scan_is_put_off = is_in_order();
  if (!is_alone_) follow_first_rank();
  share_cores();
  if (grouper_.is_in_use()) arrange_groups();
  has_changed_ = was_in_order && !is_in_order();
  return layout_;
}

void Balancer::resume(const Tally& all, Plan& plan) {
  // The estimate knows nothing of groups, nor of the search for shared pointers.
  if (has_changed_) last_change_ns_ = static_cast<double>(simulation_.budget.clock_without_faults() - decided_at_);
  const double estimate_ns = migration_ns(simulation_, layout_.choice.workers);
  change_ns_ = std::clamp(last_change_ns_, estimate_ns, most_misjudged * estimate_ns);
  last_round_ = {EventKey::start_of(all.latest), {.committed = all.events}};
  // Marks may come more often than intervals end, so a sync point that changed nothing is part of the interval.
  if (!monitor_.is_in_interval()) monitor_.begin_interval(all.events, all.latest, layout_.choice.workers);
  plan.lookahead = lookahead_.guess();
  plan.short_delay =
      layout_.choice.placement == placements_.newest() && may_partition() ? partitioner_.short_delay() : 0;
  plan.survey_sends = survey_sends();
  const double quiet_ns = plan.survey_sends > 0 ? 0 : std::min(controller_.quiet_ns(), longest_unwatched_ns);
  plan.length_ns = std::max(quiet_ns, monitor_.shortest_interval_ns());
  if (is_alone_) return;
  const Plan first = simulation_.ranks.gather(plan)[0];
  plan.lookahead = first.lookahead;
  plan.length_ns = first.length_ns;
}

Owners Balancer::owners_for(unsigned placement, unsigned workers) const {
  const bool is_in_use = placement == layout_.choice.placement && workers == layout_.choice.workers;
  return is_in_use ? layout_.owners : placements_.owners(placement, workers);
}

void Balancer::use(const Choice& choice) {
  const Choice last = layout_.choice;
  if (choice == last) return;
  if (choice.workers != last.workers || choice.placement != last.placement) {
    placements_.put_by(last.placement, last.workers, layout_.owners);
    if (!placements_.has(choice.placement, choice.workers)) sharing_.forget_stripes();
    layout_.owners = owners_for(choice.placement, choice.workers);
  }
  if (choice.placement != last.placement)
    placements_.put_by(last.placement, std::exchange(lookahead_, placements_.lookahead(choice.placement)));
  layout_.choice = choice;
  sharing_.start_over();
  monitor_.discard_interval();
}

void Balancer::balance(const Tally& all) {
  if (const std::optional<Time> lookahead = partitioner_.mend(layout_.owners)) {
    lookahead_ = Lookahead(*lookahead);
    monitor_.discard_interval();
  }
  if (monitor_.is_in_interval()) consider(all.events, all.latest);
  if (lookahead_.guess() == 0 && layout_.choice == controller_.choice() &&
      !controller_.has_window(simultaneous_events_, layout_.choice.workers)) {
    controller_.give_up_windows();
  }
  if (sharing_.wants_to_migrate()) share_load();
  if (partitioner_.wants_to_propose()) repartition();
  if (simulation_.ranks.self() == 0) use(controller_.choice());
}

void Balancer::share_load() {
  const bool is_partitioned = layout_.choice.placement > 0 && !grouper_.is_in_use();
  const Grouping& together = is_partitioned ? partitioner_.knots() : grouper_.groups();
  if (sharing_.share(layout_.owners, together, !is_partitioned && !grouper_.is_in_use(), change_ns_))
    controller_.note_move();
  monitor_.discard_interval();
}

void Balancer::repartition() {
  const unsigned workers = chaos_ ? layout_.choice.workers : controller_.parallel_workers();
  const Nanos start = simulation_.budget.clock_without_faults();
  std::optional<Proposal> proposal = partitioner_.propose(owners_for(layout_.choice.placement, workers), workers);
  decided_at_ += simulation_.budget.clock_without_faults() - start;  // a later change will not cost that again
  monitor_.discard_interval();
  if (!proposal) return;
  ++simulation_.workspaces[0]->counters.partitions;
  if (chaos_) return void(layout_.owners = std::move(proposal->owners));
  const unsigned added =
      placements_.add(proposal->owners, workers, proposal->forecast.lookahead, layout_.choice.placement);
  controller_.offer(added, workers, std::max(proposal->forecast.window_events, simultaneous_events_));
  partitioner_.look_after(std::move(*proposal));
}

void Balancer::follow_first_rank() {
  // Time Warp can commit a little at a time, and so gets by with less memory.
  const bool is_short = std::ranges::max(simulation_.ranks.gather<int>(layout_.frees_memory)) != 0;
  if (is_short) controller_.give_up_windows();
  const ProtocolKind first = simulation_.ranks.gather(layout_.choice.protocol)[0];
  use({is_short ? ProtocolKind::optimistic : first, layout_.choice.workers});
}

void Balancer::scramble() {
  const bool is_first = !monitor_.is_in_interval();
  Choice choice{chaos_->protocol(is_first), layout_.choice.workers};
  chaos_->forgets_lookahead() ? void(lookahead_ = {}) : lookahead_.end_interval();
  if (!simulation_.settings.balance || is_first) return use(choice);

  if (is_alone_) chaos_->change_workers(choice, simulation_.most_workers());
  use(choice);
  if (partitioner_.wants_to_propose()) return repartition();
  if (may_partition() && chaos_->wants_survey()) partitioner_.hurry(sends_for_sharing);
  chaos_->move_blocks(layout_.owners, choice.workers);
}

void Balancer::heed_memory() {
  if (!is_alone_) return memory_.try_again();
  if (memory_.persists(is_in_order())) return use({ProtocolKind::in_order, 1, layout_.choice.placement});
  controller_.impose(simulation_.most_workers());
  use(controller_.choice());
}

void Balancer::heed_shared_pointers() {
  simulation_.peer_facts.share_pointers.store(true, std::memory_order_relaxed);
  if (!is_alone_)
    throw Error(
        "an LP holds memory in another's heap, which can't be done across ranks\n  Make a peer's containers grow "
        "inside ctx.with_peer().");
  use({ProtocolKind::in_order, 1, layout_.choice.placement});
}

void Balancer::heed_fence() {
  if (!is_alone_) {
    const std::string& text = simulation_.order_for_good.value().text;
    throw Error(text.substr(0, text.find(", so the run")) +
                ", and ranks can't share that\n  Run on threads, without mpiexec, to see how to mend it.");
  }
  layout_.is_for_fence = true;
  use({ProtocolKind::in_order, 1, layout_.choice.placement});
}

bool Balancer::note_breach(const Halt& halt) {
  const bool are_too_many = order_.note_breach(halt, layout_.choice.workers, change_ns_);
  if (order_.is_in_streak() && is_alone_) monitor_.discard_interval();
  return are_too_many;
}

void Balancer::share_cores() {
  const unsigned workers = cores_.share(layout_.choice.workers, chaos_ ? &chaos_->random() : nullptr);
  if (workers == layout_.choice.workers) return;
  ++simulation_.workspaces[0]->counters.core_moves;
  controller_.impose(workers);
  use({layout_.choice.protocol, workers});
}

void Balancer::arrange_groups() {
  if (placements_.refine()) {
    simulation_.set_owners(simulation_.owners.refined());
    layout_.owners = layout_.owners.refined();
    sharing_.start_over();
  }
  grouper_.arrange(layout_.owners, layout_.choice.workers);
}

}  // namespace rubato
