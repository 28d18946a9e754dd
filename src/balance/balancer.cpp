#include "balance/balancer.h"

#include <cmath>
#include <numeric>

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

// In windows each rendez-vous is a recovery, so they don't suit a run that has more than so many in about this time.
constexpr double most_rendezvous_in_windows = 4;
constexpr double rendezvous_memory_ns = 30e6;

// If no more than this share of the events cross, a better cut would gain nothing.
constexpr double few_crossings = 0.03;
// Enough for load sharing to tell each block's main partner.
constexpr std::size_t sends_for_sharing = 8192;

// Among more LPs than this, a survey of loads sees too few of them to say which should move singly.
constexpr LpId most_shared_singly = 1 << 15;

bool any_share_pointers(const Simulation& simulation) {
  if (!simulation.peer_facts.used.load(std::memory_order_relaxed) || is_cross_state_program()) return false;
  PointerScan scan;
  simulation.for_each_lp([&](LpId /*id*/, const Lp& lp) { scan.add(lp); });
  return scan.finds_any();
}

Controller::Options options_for(const Simulation& simulation, unsigned own_cores, unsigned placement) {
  const Settings& settings = simulation.settings;
  const std::vector<unsigned> cores = simulation.ranks.gather(std::min(own_cores, simulation.settings.threads));
  // Only Time Warp takes checkpoints, so a user who says how is asking for it.
  const bool wants_checkpoints = settings.checkpoint != CheckpointMode::automatic || settings.checkpoint_interval > 0;
  return {.most_workers = simulation.worker_ranks.workers(),
          .cores = std::accumulate(cores.begin(), cores.end(), 0U),
          .changes_workers = settings.balance,
          .may_run_in_order = !settings.chaos,
          .may_be_conservative = !wants_checkpoints || settings.protocol == ProtocolChoice::conservative,
          .preferred = settings.protocol,
          .first_placement = placement};
}

std::optional<Owners> guess_placement(Simulation& simulation, Partitioner& partitioner) {
  const unsigned workers = simulation.worker_ranks.workers();
  if (!simulation.settings.balance || workers == 1 || simulation.ranks.self() != 0) return std::nullopt;
  // Each mark would move the LPs twice, and only a trial can tell whether that pays.
  if (simulation.ranks.bridge() && simulation.rules.has_marks) return std::nullopt;
  std::optional<Owners> guess = partitioner.first_guess(workers);
  // A rank can create only a range of LPs, so there they move at the first sync point.
  if (guess && !simulation.ranks.bridge()) simulation.set_owners(*guess);
  return guess;
}

}  // namespace

Balancer::Balancer(Simulation& simulation, CpuBinding& binding, WorkerPool& pool)
    : simulation_(simulation),
      is_alone_(!simulation.ranks.bridge()),
      monitor_(simulation),
      census_(simulation, monitor_),
      partitioner_(simulation, census_),
      first_guess_(guess_placement(simulation, partitioner_)),
      placements_(simulation.all_owners.lps()),
      controller_(
          options_for(simulation, binding.cores(), first_guess_ ? Placements::first_guess : Placements::by_ids)),
      layout_{std::exchange(first_guess_, std::nullopt).value_or(simulation.all_owners), simulation.worker_ranks,
              controller_.choice()},
      sharing_(simulation, monitor_, census_, pool),
      cores_(simulation, binding),
      grouper_(simulation, census_),
      agreement_(simulation, monitor_, census_, grouper_),
      memory_(simulation),
      order_(simulation) {
  use(layout_.choice);
  if (simulation.settings.chaos) chaos_.emplace(*simulation.settings.chaos, simulation.settings.protocol);
}

void Balancer::explain_in(Recording& recording) const {
  recording.surveying = partitioner_.surveying();
  recording.has_steady_lookahead = lookahead_.is_likely_to_hold();
}

// ---- While the workers run

void Balancer::review(Round& own) {
  RoundFigures& figures = own.payload;
  if (figures.short_of_memory || (is_alone_ && memory_.is_nearly_full(figures.bytes_in_use))) memory_.note_shortage();
  figures.wants_sync |= memory_.is_short() || (layout_.choice.workers > 1 && grouper_.have_expired());
  if (chaos_) {
    figures.wants_sync |= chaos_->wants_sync(!is_alone_);
  } else if (is_alone_ && !figures.wants_sync) {
    if (own.lowest.time < never) consider(figures.committed, own.lowest.time);
    figures.wants_sync = wants_change();
  }
  figures.survey_sends = is_alone_ ? survey_sends() : planned_survey_sends_;
}

void Balancer::note_round(const Round& round) {
  monitor_.note_round();
  note_gvt(round.lowest);
  lookahead_.note(round.payload.delays);
}

void Balancer::consider(std::uint64_t committed, Time gvt) {
  const Interval* interval = wants_change() ? nullptr : monitor_.end_interval(committed, gvt);
  if (!interval) return;
  lookahead_.end_interval();
  if (layout_.choice.protocol == ProtocolKind::optimistic) simultaneous_events_ = simultaneous_events_in(*interval);
  if (layout_.choice.workers > 1)
    recent_rendezvous_ = recent_rendezvous_ * std::exp(-interval->ns / rendezvous_memory_ns) + rendezvous_in(*interval);
  const bool is_uneven = simulation_.settings.balance && sharing_.note(*interval, may_share_load(), change_ns_);
  const bool may_gain = may_partition() && !controller_.is_resting();
  const bool has_windows = layout_.choice.protocol == ProtocolKind::conservative;
  const bool is_cut_badly = !has_windows || crossings_in(*interval) > few_crossings * interval->events;
  partitioner_.note(*interval, {may_gain && sharing_.is_stuck(), may_gain && is_cut_badly},
                    controller_.has_begun() && !controller_.is_on_trial());
  if (!is_uneven || !controller_.has_begun() || (!sharing_.wants_to_migrate() && ++unjudged_ > most_unjudged))
    return judge(*interval);
  controller_.skip({.ns = interval->ns, .events = interval->events, .change_ns = change_ns_});
}

void Balancer::judge(const Interval& interval) {
  unjudged_ = 0;
  const bool prefers_windows = simulation_.settings.protocol == ProtocolChoice::conservative;
  Controller::Interval assessed = assess(interval, {layout_.choice, lookahead_, simultaneous_events_, prefers_windows});
  if (recent_rendezvous_ > most_rendezvous_in_windows && !prefers_windows) assessed.window_events = 0;
  assessed.change_ns = change_ns_;
  assessed.awaits_move = partitioner_.is_surveying() || sharing_.wants_to_migrate();
  controller_.judge(assessed);
}

std::size_t Balancer::survey_sends() const {
  return std::max(partitioner_.survey_sends(layout_.choice.workers), sharing_.wants_metering() ? sends_for_sharing : 0);
}

// Moves spoil a partition a little. But the more parts it has, the less even they are.
bool Balancer::may_share_load() const {
  const Choice& choice = layout_.choice;
  // Only a survey knows which LPs have short delays between them, and so must stay together for windows' sake.
  if (choice.placement == Placements::first_guess && choice.protocol == ProtocolKind::conservative) return false;
  return choice.placement == Placements::by_ids ||
         (choice.workers > 2 && choice.placement == placements_.newest() && !controller_.is_on_trial() &&
          simulation_.rules.lp_count <= most_shared_singly);
}

// Groups come first, as a rendez-vous costs far more than a send that crosses.
bool Balancer::may_partition() const {
  constexpr std::uint64_t graph_bytes_per_lp = 256;  // roughly; the memory limit does not count them
  return simulation_.settings.balance && mobility_.is_free() && all_workers() > 1 && !grouper_.is_in_use() &&
         simulation_.budget.has_room_for(graph_bytes_per_lp * simulation_.rules.lp_count);
}

// ---- At a sync point

const Layout& Balancer::decide(const Tally& all) {
  const bool was_in_order = is_in_order();
  decided_at_ = simulation_.budget.clock_without_faults();
  take_census();
  if (simulation_.ranks.self() == 0) choose(all);
  if (!is_alone_) agree_on_layout();
  simulation_.peer_facts.scan_is_put_off = is_in_order();
  has_changed_ =
      (was_in_order && !is_in_order()) || !layout_.worker_ranks.have_same_ranks(simulation_.all_owners, layout_.owners);
  return layout_;
}

void Balancer::take_census() {
  const PeerFacts& peers = simulation_.peer_facts;
  if (is_alone_ && memory_.is_nearly_full(simulation_.bytes_in_use())) memory_.note_shortage();
  const bool is_short = memory_.is_short();
  layout_.frees_memory = is_short && !is_alone_;
  if (layout_.frees_memory) memory_.try_again();
  // What keeps a run in order for good is its thread's or its rank's own, and can't be taken to the first rank.
  if (!is_alone_ && !is_in_order() && order_.forbids_parallel()) {
    const std::string& text = simulation_.order_for_good.value().text;
    throw Error(text.substr(0, text.find(", so the run")) +
                ", and ranks can't share that\n  Run on threads, without ranks, to see how to mend it.");
  }
  const bool wants_order = order_.demands_order() && (is_alone_ || changes_often_ || simulation_.order_for_good);
  census_.take({is_short, wants_order, peers.share_pointers, peers.used,
                migration_ns(simulation_, layout_.choice.workers), simulation_.budget.taken()});
}

void Balancer::choose(const Tally& all) {
  const Census::Needs& needs = census_.needs();
  const bool was_in_order = is_in_order();
  const bool fits_one_rank = is_alone_ || mobility_.has_all_on_first() || needs.bytes < simulation_.budget.limit() / 2;
  if (!fits_one_rank && !std::exchange(keeps_all_workers_, true)) controller_.confine(all_workers(), true);
  if (layout_.is_for_fence && !needs.order) use(controller_.choice());
  layout_.is_for_fence = needs.order && may_go_in_order();
  if (needs.shares_pointers) {
    heed_shared_pointers();
  } else if (layout_.is_for_fence) {
    heed_fence();
  } else if (needs.memory) {
    heed_memory();
  } else {
    chaos_ ? scramble() : balance(all);
  }
  if (was_in_order && !is_in_order() && any_share_pointers(simulation_)) heed_shared_pointers();
  if (!is_in_order() && order_.forbids_parallel()) heed_fence();
  if (grouper_.is_in_use()) arrange_groups();
  if (!mobility_.is_free() && !(layout_.is_for_fence && mobility_.may_gather()))
    layout_.owners = simulation_.worker_ranks.within_ranks(simulation_.all_owners, layout_.owners);
}

void Balancer::agree_on_layout() {
  using enum Agreement::CoreMove;
  // Cores move only while the LPs lie by their ids, as their ranks then deal them out afresh.
  const bool may_move_cores = simulation_.settings.balance && layout_.choice.workers == all_workers() &&
                              layout_.choice.placement == Placements::by_ids && !controller_.is_on_trial();
  const auto move = agreement_.on_layout(layout_, !may_move_cores ? ruled_out : cores_.is_due() ? now : not_yet);
  if (move == ruled_out) cores_.start_over();
  if (move == now) share_cores();
}

void Balancer::keep_lps_on_their_ranks(bool may_gather) {
  confine_to_ranks(may_gather);
  layout_.is_for_fence = false;
  use(controller_.choice());
}

void Balancer::confine_to_ranks(bool may_gather) {
  const std::vector<WorkerRanks::Stretch> stretches = simulation_.stretches();
  mobility_.restrict(may_gather, stretches.size() == 1 && stretches[0].rank == 0);
  keeps_all_workers_ = !mobility_.has_all_on_first();
  controller_.confine(mobility_.has_all_on_first() ? simulation_.worker_ranks.count_of(0) : all_workers(),
                      keeps_all_workers_);
}

void Balancer::resume(const Tally& all, Plan& plan) {
  if (layout_.is_for_fence && mobility_.may_gather()) confine_to_ranks(false);
  // The estimate knows nothing of groups, nor of the search for shared pointers.
  if (has_changed_) last_change_ns_ = static_cast<double>(simulation_.budget.clock_without_faults() - decided_at_);
  const double estimate_ns = is_alone_ ? migration_ns(simulation_, layout_.choice.workers)
                                       : census_.needs().migration_ns + agreement_.least_epoch_ns(layout_.protocol) / 2;
  change_ns_ = std::clamp(last_change_ns_, estimate_ns, most_misjudged * estimate_ns);
  if (std::exchange(has_moved_cores_, false)) take_census();  // the workers have other numbers now
  // Marks may come more often than intervals end, so a sync point that changed nothing is part of the interval.
  if (!monitor_.is_in_interval()) monitor_.begin_interval(all.events, all.latest, layout_.choice.workers);
  plan.lookahead = layout_.choice.protocol == ProtocolKind::in_order ? never : lookahead_.guess();
  plan.short_delay =
      layout_.choice.placement == placements_.newest() && may_partition() ? partitioner_.short_delay() : 0;
  plan.survey_sends = survey_sends();
  const double quiet_ns = plan.survey_sends > 0 ? 0 : std::min(controller_.quiet_ns(), longest_unwatched_ns);
  plan.length_ns = std::max(quiet_ns, monitor_.shortest_interval_ns());
  if (is_alone_) return;
  agreement_.on_plan(plan, change_ns_);
  planned_survey_sends_ = plan.survey_sends;
}

Owners Balancer::owners_for(unsigned placement, unsigned workers) const {
  const bool is_in_use = placement == layout_.choice.placement && workers == layout_.choice.workers;
  return is_in_use ? layout_.owners : placements_.owners(placement, workers);
}

void Balancer::use(const Choice& choice) {
  const Choice last = layout_.choice;
  layout_.protocol =
      choice.protocol == ProtocolKind::in_order && !is_alone_ ? ProtocolKind::conservative : choice.protocol;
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

void Balancer::go_in_order() {
  use({ProtocolKind::in_order, 1, layout_.choice.placement});
  layout_.protocol = ProtocolKind::in_order;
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
  use(controller_.choice());
}

void Balancer::share_load() {
  const bool is_partitioned = layout_.choice.placement != Placements::by_ids && !grouper_.is_in_use();
  const Grouping& together = is_partitioned ? partitioner_.knots() : grouper_.groups();
  if (sharing_.share(layout_.owners, together, !is_partitioned && !grouper_.is_in_use(), change_ns_))
    controller_.note_move();
  // Each mark would bring LPs that have changed their ranks back.
  if (!is_alone_ && simulation_.rules.has_marks && layout_.choice.placement == Placements::by_ids)
    layout_.owners = simulation_.worker_ranks.within_ranks(simulation_.all_owners, layout_.owners);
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

void Balancer::scramble() {
  const bool is_first = !monitor_.is_in_interval();
  Choice choice{chaos_->protocol(is_first), layout_.choice.workers};
  chaos_->forgets_lookahead() ? void(lookahead_ = {}) : lookahead_.end_interval();
  if (!simulation_.settings.balance || is_first) return use(choice);

  if (!keeps_all_workers_)
    chaos_->change_workers(choice, mobility_.has_all_on_first() ? simulation_.worker_ranks.count_of(0) : all_workers());
  if (keeps_all_workers_) choice.workers = all_workers();
  use(choice);
  if (partitioner_.wants_to_propose()) return repartition();
  if (may_partition() && chaos_->wants_survey()) partitioner_.hurry(sends_for_sharing);
  chaos_->move_blocks(layout_.owners, choice.workers);
}

// One rank's memory is no place for all LPs. Time Warp can commit a little at a time, and so gets by with less.
void Balancer::heed_memory() {
  if (is_alone_ && memory_.persists(is_in_order())) return go_in_order();
  if (!is_alone_) controller_.give_up_windows();
  if (is_alone_ || !mobility_.has_all_on_first()) controller_.impose(all_workers());
  Choice choice = controller_.choice();
  if (!is_alone_) choice.protocol = ProtocolKind::optimistic;
  use(choice);
}

Error Balancer::unshareable_pointers() {
  return Error(
      "an LP holds memory in another's heap, and they can't all move to one rank\n  Make a peer's containers grow "
      "inside ctx.with_peer().");
}

void Balancer::heed_shared_pointers() {
  simulation_.peer_facts.share_pointers.store(true, std::memory_order_relaxed);
  if (!mobility_.can_go_in_order()) throw unshareable_pointers();
  go_in_order();
}

void Balancer::heed_fence() {
  layout_.is_for_fence = true;
  go_in_order();
}

bool Balancer::note_breach(const Halt& halt) {
  // Where too many would end the run, their cost is no reason to be quicker about it.
  const double exchange_ns = may_go_in_order() ? census_.exchange_ns() : 0;
  const bool are_too_many = order_.note_breach(halt, layout_.choice.workers, {change_ns_, exchange_ns});
  if (order_.is_in_streak()) monitor_.discard_interval();
  return are_too_many;
}

void Balancer::share_cores() {
  const WorkerRanks next = cores_.share();
  if (next == layout_.worker_ranks) return;
  const unsigned self = simulation_.ranks.self();
  simulation_.workspaces[0]->counters.core_moves += next.count_of(self) != layout_.worker_ranks.count_of(self) ? 1 : 0;
  layout_.owners = layout_.worker_ranks.renumbered(layout_.owners, next);
  layout_.worker_ranks = next;
  has_moved_cores_ = true;
  controller_.note_move();
  sharing_.start_over();
  monitor_.discard_interval();
}

void Balancer::arrange_groups() {
  if (placements_.refine()) {
    simulation_.set_owners(simulation_.all_owners.refined());
    layout_.owners = layout_.owners.refined();
    sharing_.start_over();
  }
  grouper_.arrange(layout_.owners, layout_.choice.workers);
}

}  // namespace rubato
