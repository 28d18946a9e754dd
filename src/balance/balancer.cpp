#include "balance/balancer.h"

#include "balance/migration.h"

namespace rubato {
namespace {

// Neither a load that never stays even nor groups that keep changing may keep Folding from its say for longer.
constexpr unsigned most_unjudged_for_sharing = 12;
constexpr unsigned most_unjudged_for_groups = 8;

// Under --chaos: how often a round asks for a sync point, a block changes its worker, and a lone worker runs in order.
// They are high enough for a test of a few thousand events to meet each.
constexpr double chaos_sync_chance = 0.05;
constexpr double chaos_move_chance = 0.2;
constexpr double chaos_in_order_chance = 0.3;

bool any_share_pointers(const Simulation& simulation) {
  if (!simulation.peer_facts.used.load(std::memory_order_relaxed) || is_cross_state_program()) return false;
  PointerScan scan;
  simulation.lps.for_each([&](const Lp& lp) { scan.add(lp); });
  return scan.finds_any();
}

}  // namespace

Balancer::Balancer(Simulation& simulation, CpuBinding& binding)
    : simulation_(simulation),
      is_alone_(!simulation.ranks.bridge()),
      layout_{simulation.owners, simulation.first_workers(), false},
      monitor_(simulation),
      sharing_(simulation, monitor_),
      folding_(layout_.workers, binding.cores()),
      cores_(simulation, binding, monitor_),
      grouper_(simulation),
      memory_(simulation) {
  if (simulation.settings.chaos) chaos_.emplace(*simulation.settings.chaos, UINT32_MAX);
  use(layout_.workers);
}

void Balancer::review(Round& round) {
  RoundFigures& figures = round.payload;
  if (figures.short_of_memory) memory_.note_shortage();
  figures.wants_sync |= memory_.is_short() || (layout_.workers > 1 && grouper_.have_expired());
  if (simulation_.settings.balance && !figures.wants_sync) {
    if (!chaos_ && round.lowest.time < never) consider(figures.committed, round.lowest.time);
    figures.wants_sync = chaos_ ? chaos_->chance(chaos_sync_chance) : wants_change() || cores_.is_due();
  }
  figures.meters_load = sharing_.wants_metering();
}

void Balancer::consider(std::uint64_t committed, Time gvt) {
  const Interval* interval = wants_change() ? nullptr : monitor_.end_interval(committed, gvt);
  if (!interval) return;
  const bool is_uneven = sharing_.note(*interval);
  if (!is_uneven || (!sharing_.wants_to_migrate() && ++unjudged_ > most_unjudged_for_sharing)) judge(*interval);
}

void Balancer::judge(const Interval& interval) {
  double serial_ns = 0;
  for (const Effort& effort : interval.efforts) serial_ns += effort.serial_ns();
  const auto unjudged_ns = static_cast<double>(interval.began - std::exchange(judged_at_, wall_clock()));
  unjudged_ = 0;
  if (is_alone_) folding_.judge({interval.ns, interval.events, serial_ns, std::max(unjudged_ns, 0.0), change_ns_});
}

const Balancer::Layout& Balancer::decide() {
  PeerFacts& peers = simulation_.peer_facts;
  const bool was_in_order = layout_.in_order;
  layout_.owners = simulation_.owners;
  layout_.frees_memory = memory_.is_short() && !is_alone_;
  if (peers.share_pointers.load(std::memory_order_relaxed)) {
    heed_shared_pointers();
  } else if (memory_.is_short()) {
    heed_memory();
  } else if (simulation_.settings.balance && monitor_.is_in_interval()) {
    chaos_ ? scramble() : balance();
  }
  if (was_in_order && !layout_.in_order && any_share_pointers(simulation_)) heed_shared_pointers();
  peers.scan_is_put_off = layout_.in_order;
  share_cores();
  if (grouper_.is_in_use()) arrange_groups();
  return layout_;
}

void Balancer::resume() {
  change_ns_ = migration_ns(simulation_);
  const Tally tally = simulation_.tally();
  // Marks may come more often than intervals end, so a sync point that changed nothing is part of the interval.
  if (!monitor_.is_in_interval()) monitor_.begin_interval(tally.events, tally.latest, layout_.workers);
}

void Balancer::use(unsigned workers) {
  earlier_owners_.insert_or_assign(layout_.workers, layout_.owners);
  if (const auto earlier = earlier_owners_.find(workers); earlier != earlier_owners_.end()) {
    layout_.owners = earlier->second;
  } else {
    layout_.owners.deal(workers);
    sharing_.forget_stripes();
  }
  layout_.workers = workers;
  // A lone worker meets no straggler. Chaos has it speculate all the same.
  layout_.in_order = workers == 1 && !chaos_ && is_alone_;
  sharing_.start_over();
  monitor_.discard_interval();
}

void Balancer::balance() {
  const Tally tally = simulation_.tally();
  consider(tally.events, tally.latest);
  if (sharing_.wants_to_migrate()) {
    sharing_.share(layout_.owners, grouper_.groups(), !grouper_.is_in_use(), change_ns_);
    monitor_.discard_interval();
  }
  if (folding_.workers() != layout_.workers) use(folding_.workers());
}

void Balancer::scramble() {
  if (is_alone_) {
    const unsigned most = simulation_.most_workers();
    use(chaos_->chance(0.5) ? most : 1 + static_cast<unsigned>(chaos_->below(most)));
    layout_.in_order = layout_.workers == 1 && chaos_->chance(chaos_in_order_chance);
  }
  for (Owners::Worker& owner : layout_.owners.table()) {
    if (chaos_->chance(chaos_move_chance)) owner = static_cast<Owners::Worker>(chaos_->below(layout_.workers));
  }
}

void Balancer::heed_memory() {
  if (!is_alone_) return memory_.try_again();
  const bool is_short = memory_.persists(layout_.in_order);
  use(is_short ? 1 : simulation_.most_workers());
  layout_.in_order |= is_short;
  folding_.impose(layout_.workers);
}

void Balancer::heed_shared_pointers() {
  simulation_.peer_facts.share_pointers.store(true, std::memory_order_relaxed);
  if (!is_alone_)
    throw Error(
        "an LP holds memory in another's heap, which can't be done across ranks\n  Make a peer's containers grow "
        "inside ctx.with_peer().");
  if (layout_.workers > 1 || !layout_.in_order) use(1);
  layout_.in_order = true;
}

void Balancer::share_cores() {
  const unsigned workers = cores_.share(layout_.workers, chaos_ ? &*chaos_ : nullptr);
  if (workers == layout_.workers) return;
  ++simulation_.workspaces[0]->counters.core_moves;
  use(workers);
  folding_.impose(workers);
}

void Balancer::arrange_groups() {
  if (!std::exchange(is_refined_, true)) {
    simulation_.owners = simulation_.owners.refined();
    layout_.owners = layout_.owners.refined();
    earlier_owners_.clear();
    sharing_.start_over();
  }
  const Owners before = layout_.owners;
  grouper_.arrange(layout_.owners, layout_.workers);
  // New groups deserve a fresh interval.
  if (!std::ranges::equal(before.table(), layout_.owners.table()) && ++unjudged_ <= most_unjudged_for_groups)
    monitor_.discard_interval();
}

}  // namespace rubato
