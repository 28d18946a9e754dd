#include "engine/balancer.h"

namespace rubato {
namespace {

constexpr Nanos shortest_stretch = 2'000'000;
constexpr std::uint64_t fewest_events_each = 128;
constexpr Nanos between_core_moves = 30'000'000;
constexpr double meeting_ns = 30'000;
constexpr double move_ns_per_event = 25;
constexpr double move_ns_per_lp = 5;
constexpr double move_ns_per_byte = 0.05;
constexpr double uneven = 1.06;  // the busiest worker, over the mean
constexpr double least_gain = 0.025;
// A move must repay its cost within this many stretches.
constexpr double payback = 20;

}  // namespace

Balancer::Balancer(Simulation& simulation, Seating& seating)
    : simulation_(simulation),
      seating_(seating),
      is_alone_(!simulation.ranks.bridge()),
      slots_(simulation.most_workers()),
      plan_{simulation.owners, simulation.first_workers(), false},
      folding_(plan_.workers, seating.cores()),
      grouper_(simulation),
      efforts_before_(slots_.size()) {
  if (simulation.settings.chaos) chaos_.emplace(*simulation.settings.chaos, UINT32_MAX);
  use(plan_.workers);
}

void Balancer::review(Report& round) {
  short_of_memory_ |= round.short_of_memory;
  round.wants_meeting |= short_of_memory_ || (plan_.workers > 1 && grouper_.have_expired());
  round.meters_load = step_ != Step::watch;
  if (!simulation_.settings.balance || round.wants_meeting) return;
  if (chaos_) {
    round.wants_meeting = chaos_->chance(0.05);
    return;
  }
  if (round.lowest.time < never) consider(round.committed, round.lowest.time);
  round.wants_meeting = step_ == Step::migrate || folding_.workers() != plan_.workers;
  round.wants_meeting |= seating_.can_move() && wall_clock() - cores_shared_at_ > between_core_moves;
  round.meters_load = step_ != Step::watch;
}

void Balancer::consider(std::uint64_t committed, Time gvt) {
  if (step_ == Step::migrate || folding_.workers() != plan_.workers || !end_stretch(committed, gvt)) return;
  rest_ -= rest_ > 0 ? 1 : 0;
  const bool is_uneven = stays_uneven() && rest_ == 0;
  step_ = !is_uneven || uneven_for_ < 2             ? Step::watch
          : uneven_for_ < 4 || step_ == Step::watch ? Step::meter
                                                    : Step::migrate;
  // A load that never stays even must not keep Folding from its say.
  if (!is_uneven || (step_ != Step::migrate && ++unjudged_ > 12)) judge();
}

bool Balancer::end_stretch(std::uint64_t committed, Time gvt) {
  const Nanos elapsed = wall_clock() - began_;
  if (elapsed < shortest_stretch || committed < committed_before_ + fewest_events_each * plan_.workers) return false;
  last_ = {{static_cast<double>(elapsed), static_cast<double>(committed - committed_before_), 0,
            static_cast<double>(began_ - judged_at_), change_ns_},
           gvt - gvt_before_,
           {}};
  for (unsigned worker = 0; worker < plan_.workers; ++worker) {
    last_.efforts.push_back(effort_of(worker) - efforts_before_[worker]);
    last_.whole.serial_ns += last_.efforts.back().serial_ns();
  }
  begin_stretch(committed, gvt);
  return true;
}

void Balancer::begin_stretch(std::uint64_t committed, Time gvt) {
  began_ = wall_clock();
  committed_before_ = committed;
  gvt_before_ = gvt;
  for (unsigned worker = 0; worker < plan_.workers; ++worker) efforts_before_[worker] = effort_of(worker);
}

// A few milliseconds that a worker loses to the system are no reason to move anything.
bool Balancer::stays_uneven() {
  double total = 0;
  for (const Effort& effort : last_.efforts) total += effort.busy_ns();
  const auto busiest = std::ranges::max_element(last_.efforts, {}, &Effort::busy_ns);
  const auto index = static_cast<std::size_t>(busiest - last_.efforts.begin());
  if (std::exchange(busiest_, index) != index) uneven_for_ = 0;
  uneven_for_ = busiest->busy_ns() * plan_.workers > uneven * total ? uneven_for_ + 1 : 0;
  return uneven_for_ > 0;
}

void Balancer::judge() {
  unjudged_ = 0;
  judged_at_ = began_;
  if (is_alone_) folding_.judge(last_.whole);
}

const Balancer::Plan& Balancer::plan(std::span<const LoadMeter* const> meters) {
  plan_.owners = simulation_.owners;
  const bool was_in_order = plan_.in_order;
  plan_.drops_checkpoints = short_of_memory_ && !is_alone_;
  if (simulation_.peer_facts.entangled.load(std::memory_order_relaxed)) {
    heed_entanglement();
  } else if (short_of_memory_) {
    heed_memory();
  } else if (simulation_.settings.balance && chaos_) {
    scramble();
  } else if (simulation_.settings.balance && began_ > 0) {
    const Tally tally = simulation_.tally();
    consider(tally.events, tally.latest);
    if (step_ == Step::migrate) migrate(meters);
    if (folding_.workers() != plan_.workers) use(folding_.workers());
  }
  if (was_in_order && !plan_.in_order) look_for_entanglement();
  simulation_.peer_facts.scan_is_put_off = plan_.in_order;
  if (seating_.can_move()) share_cores();
  if (grouper_.is_in_use()) arrange_groups();
  // Events that run in order are not logged, so no earlier checkpoint could be coasted forward from.
  plan_.drops_checkpoints |= plan_.in_order && !was_in_order;
  return plan_;
}

void Balancer::heed_entanglement() {
  if (!is_alone_)
    throw Error(
        "an LP holds memory in another's heap, which can't be done across ranks\n  Make a peer's containers grow "
        "inside ctx.with_peer().");
  if (plan_.workers > 1 || !plan_.in_order) use(1);
  plan_.in_order = true;
}

void Balancer::look_for_entanglement() {
  if (!simulation_.peer_facts.used.load(std::memory_order_relaxed) || is_cross_state_program()) return;
  EntanglementScan scan;
  for (const Lp& lp : simulation_.lps.all()) scan.add(lp);
  if (!scan.finds_any()) return;
  simulation_.peer_facts.entangled.store(true, std::memory_order_relaxed);
  heed_entanglement();
}

void Balancer::arrange_groups() {
  if (!std::exchange(is_refined_, true)) {
    simulation_.owners = simulation_.owners.refined();
    plan_.owners = plan_.owners.refined();
    earlier_owners_.clear();
    step_ = Step::watch;
  }
  const Owners before = plan_.owners;
  grouper_.arrange(plan_.owners, plan_.workers);
  // New groups deserve a fresh stretch, but can't put judgement off for ever.
  if (!std::ranges::equal(before.table(), plan_.owners.table()) && ++unjudged_ <= 8) began_ = 0;
}

void Balancer::share_cores() {
  double busy = 0;
  for (const Slot& slot : slots_) busy += slot.effort.busy_ns();
  std::optional<double> load;
  if (const Nanos elapsed = wall_clock() - cores_shared_at_;
      simulation_.settings.balance && elapsed > between_core_moves / 2) {
    load = std::max(busy - std::exchange(busy_when_shared_, busy), 0.0) / static_cast<double>(elapsed);
    cores_shared_at_ += elapsed;
  }
  if (chaos_ && simulation_.settings.balance) load = Random(chaos_->bits(), simulation_.ranks.self()).exponential(1);
  const unsigned workers = seating_.share_out(load, plan_.workers, static_cast<unsigned>(slots_.size()));
  if (workers == plan_.workers) return;
  ++simulation_.workspaces[0]->counters.core_moves;
  use(workers);
  folding_.impose(workers);
}

void Balancer::resume() {
  change_ns_ = meeting_ns + move_ns_per_lp * simulation_.owners.lps().size();
  for (const auto& space : simulation_.workspaces) {
    // Checkpoints are dropped on one worker, and the states must warm another core's cache.
    change_ns_ += move_ns_per_event * static_cast<double>(space->calendar.size()) +
                  move_ns_per_byte * static_cast<double>(space->arena.in_use());
  }
  const Tally tally = simulation_.tally();
  // Marks may come more often than stretches end, so a meeting that changed nothing is part of the stretch.
  if (began_ == 0) begin_stretch(tally.events, tally.latest);
}

void Balancer::use(unsigned workers) {
  earlier_owners_.insert_or_assign(plan_.workers, plan_.owners);
  if (const auto earlier = earlier_owners_.find(workers); earlier != earlier_owners_.end()) {
    plan_.owners = earlier->second;
  } else {
    plan_.owners.deal(workers);
    is_striped_ = false;
  }
  plan_.workers = workers;
  // A lone worker meets no straggler. Chaos has it speculate all the same.
  plan_.in_order = workers == 1 && !chaos_ && is_alone_;
  step_ = Step::watch;
  began_ = 0;
}

void Balancer::migrate(std::span<const LoadMeter* const> meters) {
  std::vector<BlockLoad> blocks(plan_.owners.table().size());
  std::vector<Capacity> workers;
  for (unsigned worker = 0; worker < plan_.workers; ++worker) {
    const Effort& effort = last_.efforts[worker];
    const Workspace& space = *simulation_.workspaces[worker];
    const double speed = meters[worker]->speed();
    workers.push_back({speed, space.arena.node()});
    // Neither work that was undone nor time lost to other processes moves with a block.
    const double scale = speed * effort.busy_ns() / (meters[worker]->metered_ns() + 1);
    for (std::size_t block = 0; block < blocks.size(); ++block) {
      if (plan_.owners.table()[block] != worker || block >= meters[worker]->blocks().size()) continue;
      blocks[block] = meters[worker]->blocks()[block];
      blocks[block].ns *= scale;
    }
    space.calendar.for_each([&](const Event& event) {
      // The meeting has undone events, whose sends still wait here beside their anti-messages.
      if (event.key.time <= gvt_before_ + last_.virtual_span)
        blocks[plan_.owners.block_of(event.receiver)].pending += event.is_anti() ? -1 : 1;
    });
  }
  Owners proposed = plan_.owners;
  std::vector<double> loads = coming_loads(blocks);
  merge_into_leaders(loads, grouper_.groups());
  const double gain = reassign(proposed.table(), loads, blocks, workers);
  follow_leaders(proposed.table(), grouper_.groups());
  const bool repays = gain > least_gain && gain * last_.whole.ns * payback > change_ns_;
  if (repays) {
    plan_.owners = proposed;
    stripe_if_travelling(std::move(loads), blocks, workers);
  }
  next_rest_ = repays ? 1 : std::min(2 * next_rest_, 64U);
  uneven_for_ = 0;
  rest_ = repays ? 0 : next_rest_ + static_cast<unsigned>(payback * change_ns_ / last_.whole.ns);
  step_ = Step::watch;
  began_ = 0;
}

void Balancer::stripe_if_travelling(std::vector<double> loads, std::span<const BlockLoad> blocks,
                                    std::span<const Capacity> workers) {
  const std::size_t width = stripe_width(loads_when_moved_, loads, plan_.workers);
  if (width > 0 && !grouper_.is_in_use() && !std::exchange(is_striped_, true)) {
    plan_.owners.deal_stripes(plan_.workers, width);
    reassign(plan_.owners.table(), loads, blocks, workers);
  }
  loads_when_moved_ = std::move(loads);
}

void Balancer::scramble() {
  if (began_ == 0) return;  // the first stretch is on the usual workers
  if (is_alone_) {
    use(chaos_->chance(0.5) ? static_cast<unsigned>(slots_.size())
                            : 1 + static_cast<unsigned>(chaos_->below(slots_.size())));
    plan_.in_order = plan_.workers == 1 && chaos_->chance(0.3);
  }
  for (Owners::Worker& owner : plan_.owners.table()) {
    if (chaos_->chance(0.2)) owner = static_cast<Owners::Worker>(chaos_->below(plan_.workers));
  }
}

// Checkpoints need about as much again as the states, so speculation waits until there is well over that.
void Balancer::heed_memory() {
  if (!is_alone_) {
    short_of_memory_ = false;
    // A shortage that comes back with no progress in between is the committed state's.
    short_in_a_row_ = std::exchange(gvt_when_short_, gvt_) == gvt_ ? short_in_a_row_ + 1 : 0;
    if (short_in_a_row_ > 8) throw OutOfMemory();
    return;
  }
  std::int64_t in_use = 0;
  for (const auto& workspace : simulation_.workspaces) in_use += workspace->arena.in_use();
  short_of_memory_ = !plan_.in_order || static_cast<std::uint64_t>(in_use) > simulation_.budget.limit() / 3;
  use(short_of_memory_ ? 1 : static_cast<unsigned>(slots_.size()));
  plan_.in_order |= short_of_memory_;
  folding_.impose(plan_.workers);
}

}  // namespace rubato
