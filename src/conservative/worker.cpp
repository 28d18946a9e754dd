#include "conservative/worker.h"

#include "machine/backoff.h"
#include "placement/optimism.h"

namespace rubato {
namespace {

// Output waits for the end of the epoch, which therefore winds down when a worker holds this much, and is cut off at
// twice that.
constexpr std::size_t most_held_bytes = 4 << 20;
// One part in so many of the memory limit is kept for undoing an epoch.
constexpr std::uint64_t share_for_undoing = 8;
// A clock read costs as much as an event. A round counts as a few events more than it has, and a long wait as many.
constexpr std::uint64_t events_between_wishes = 256;
constexpr std::uint64_t round_in_events = 8;
constexpr Nanos wait_like_an_event = 1000;
// A round that takes this long has no need to grow, if it has events enough to spread over the workers.
constexpr Nanos long_round = 200'000;
constexpr std::uint32_t events_to_spread = 16;
// A line takes as long to come from another core as several events do. So in a short round, the statuses that the next
// one needs are asked for when this share of the window is left, and then the events that they point to.
constexpr std::uint32_t short_round_events = 256;
constexpr double share_left_at_first_prefetch = 0.35;
constexpr double share_left_at_second_prefetch = 0.15;

// Under --chaos, for each round. They are high enough for a test of a few thousand events to meet each.
constexpr double chaos_end_chance = 0.02;
constexpr double chaos_replay_chance = 0.01;
constexpr double chaos_yield_chance = 0.05;

}  // namespace

void ConservativeWorker::run(const Pass& pass) {
  join(pass);
  Windows windows(pass.plan.lookahead, pass.width, pass.ceiling, enough_events());
  if (pass.is_replay) windows.ignore_wishes_to_end();
  std::int64_t round = 0;
  for (; round < 2; ++round) {  // these only tell where the workers stand
    if (round > 0 && !serve_gateway(round - 1)) return;
    outbox_->begin(round);
    post();
  }
  for (;; ++round) {
    const std::optional<Status> all = serve_gateway(round - 1) ? receive(round - 2) : std::nullopt;
    if (!all) return;
    if (round == 2) watchdog_.begin_epoch(all->lowest);
    const std::optional<EventKey> limit = windows.next(*all);
    if (!limit) break;
    if (space_.recorder && !pass.is_replay) space_.recorder->note_gvt(windows.floor(), pass.plan.committed);
    outbox_->begin(round);
    run_window(round, *limit, windows.may_widen());
    post();
  }
  if (!receive(round - 1)) return;

  end_.ceiling = windows.ceiling();
  end_.width = windows.width();
  end_.has_overshot = !(running_.key < end_.ceiling);
  space_.frame.heap().end_long_visit();
  space_.survey.pause();
  const Nanos busy_ns = wall_clock() - began_ - waited_ns_;
  space_.busy_ns += busy_ns;
  end_.busy_share = static_cast<double>(busy_ns) / static_cast<double>(busy_ns + waited_ns_ + 1);
  if (space_.recorder)
    space_.recorder->note_effort(static_cast<double>(busy_ns), pass.is_replay ? 0 : static_cast<double>(busy_ns));
}

// ---- Between windows

template <class Condition>
bool ConservativeWorker::await(Condition condition) {
  if (condition()) return true;
  const Nanos start = wall_clock();
  Nanos now = start;
  for (Backoff backoff(pass_.plan.crowded); !condition(); now = wall_clock()) {
    if (simulation_.failure.happened()) return false;
    backoff.pause(now);
  }
  waited_ns_ += now - start;
  events_unchecked_ += static_cast<std::uint64_t>((now - start) / wait_like_an_event);
  if (space_.recorder) space_.recorder->note_span(Span::Kind::waiting, start, now);
  return true;
}

bool ConservativeWorker::serve_gateway(std::int64_t round) {
  if (!gateway_) return true;
  const std::optional<Status> own = board_.await(round, false, [&](auto condition) { return await(condition); });
  if (own) gateway_->send(round, *own);
  return own.has_value();
}

std::optional<Status> ConservativeWorker::receive(std::int64_t round) {
  if (gateway_ && !await([&] { return gateway_->has_arrived(round); })) return std::nullopt;
  if (gateway_) gateway_->post(round, [&](const Event& event) { take_in(event); });
  const std::optional<Status> all = board_.await(round, true, [&](auto condition) { return await(condition); });
  if (!all) return std::nullopt;
  simulated::resume_work(
      [&] { space_.warm(), outbox_->warm(), board_.warm(self_, round), simulated::warm(this, sizeof *this); });
  board_.for_each_event(self_, round, [&](const Event& event) { take_in(event); });
  return all;
}

inline void ConservativeWorker::take_in(const Event& event) {
  if (event.key < running_.key) [[unlikely]]
    lower_ceiling(event.key);  // a straggler
  space_.calendar.push(event);
}

void ConservativeWorker::post() {
  const Event* next = space_.next_event();
  status_.lowest = std::min({next ? next->key : no_event, lowest_sent_[0], lowest_sent_[1]});
  lowest_sent_ = {no_event, lowest_sent_[0]};
  status_.least_delay = chaos_ && pass_.number % 2 == 0 ? never : end_.least_delay;
  events_unchecked_ += status_.events + round_in_events;
  if (events_unchecked_ >= events_between_wishes || Preemption::ticked()) note_wishes();
  if (chaos_) misbehave();
  outbox_->post(status_);
}

void ConservativeWorker::note_wishes() {
  events_unchecked_ = 0;
  const MemoryBudget& budget = simulation_.budget;
  const auto length = static_cast<double>(wall_clock() - began_);
  // An epoch may be far longer than a survey needs.
  if (space_.survey.is_full() && length > pass_.plan.length_ns)
    is_watched_ = space_.recorder || is_cross_state_program();
  end_.is_starved |= budget.is_nearly_full(budget.taken());
  status_.may_end = length >= std::max(pass_.plan.length_ns, pass_.least_length * snapshot_.cost_ns());
  status_.must_end |=
      end_.is_starved || held_bytes_ > most_held_bytes || simulation_.must_end_epoch(pass_.plan.heeds_interrupt);
  // Winding down and replaying may both take much time and memory, but the start of the epoch is at hand.
  if (simulation_.alarms.is_overdue.load(std::memory_order_relaxed) ||
      !budget.has_room_for(budget.room() / share_for_undoing))
    lower_ceiling(EventKey::start_of(0));
}

// Chaos also keeps every other epoch from learning its lookahead, so that true stragglers come.
void ConservativeWorker::misbehave() {
  status_.must_end |= chaos_->chance(chaos_end_chance);
  if (status_.events > 0 && !pass_.is_replay && chaos_->chance(chaos_replay_chance))
    lower_ceiling(running_.key.successor());
  if (chaos_->chance(chaos_yield_chance)) dawdle(0);
}

// ---- Inside a window

void ConservativeWorker::run_window(std::int64_t round, const EventKey& limit, bool may_widen) {
  Preemption::clear_tick();
  const bool is_short = std::exchange(status_.events, 0) < short_round_events;
  const Time span = limit.time - std::exchange(last_limit_, limit.time);
  const Nanos start = space_.recorder || may_widen ? wall_clock() : 0;
  const Ending ending = (Fence::Raised(), Guard::current().attempt([&] {
    if (is_short && span > 0) {
      run_up_to(EventKey::start_of(limit.time - share_left_at_first_prefetch * span));
      board_.prefetch_statuses(self_, round - 1);
      run_up_to(EventKey::start_of(limit.time - share_left_at_second_prefetch * span));
      board_.prefetch_events(self_, round - 1);
    }
    run_up_to(limit);
  }));
  if (ending != Ending::completed) cut_short(ending);
  space_.note_simulated_events(status_.events);
  status_.had_enough = may_widen && has_had_enough(limit, start);
  space_.executed += status_.events;
  ++space_.windows;
  if (space_.recorder && status_.events > 0)
    space_.recorder->note_span(Span::Kind::events, start, wall_clock(), status_.events);
}

inline void ConservativeWorker::run_up_to(const EventKey& limit) {
  const EventKey bound = std::min(limit, status_.ceiling);
  is_watched_ ? run_events<true>(bound) : run_events<false>(bound);
}

bool ConservativeWorker::has_had_enough(const EventKey& limit, Nanos start) {
  const Event* left = space_.next_event();
  return (left && left->key < limit) ||
         (status_.events >= events_to_spread && wall_clock() - start > std::max(long_round, pass_.plan.round_ns));
}

template <bool is_watched>
void ConservativeWorker::run_events(const EventKey& limit) {
  Workspace& space = space_;
  const std::uint32_t most_events = Windows::most_events(enough_events());
  while (status_.events < most_events && !Preemption::ticked()) {
    const Event* next = space.next_event();
    if (!next || !(next->key < limit)) return;
    Lp& lp = space.lps[next->receiver];
    if (snapshot_.lacks(lp) && !save(lp)) [[unlikely]]
      return lower_ceiling(next->key);
    running_ = *next;
    ++status_.events;
    space.calendar.pop(next);
    space.prefetch_upcoming_lp();
    if (snapshot_.is_from_before(running_)) snapshot_.keep(running_);

    if (is_watched && space.recorder && !pass_.is_replay) space.record(running_);
    if constexpr (is_watched) space.survey.begin_event();
    if (is_watched && is_cross_state_program()) space.frame.enter_twin(running_.receiver);
    if (space.frame.execute(lp, running_)) space.tally.add(running_.key, running_.receiver);
    if (is_watched && is_cross_state_program()) space.frame.leave_twin();
    if constexpr (is_watched) space.survey.end_event(running_, space.frame.sends());

    space.route_sends(space.frame, [&](const Event& event) { send_across(event); });
    if (running_.spilled() && !snapshot_.is_from_before(running_)) release_spill(space.arena, running_);
    if (space.frame.has_side_effects()) [[unlikely]] {
      note_side_effects();
      if (status_.ceiling < limit) return;
    }
  }
}

// What is lent beyond the limit is for getting out of the epoch, not for copies.
bool ConservativeWorker::save(Lp& lp) {
  try {
    if (simulation_.budget.is_overdrawn()) throw OutOfMemory();
    snapshot_.save(lp);
    return true;
  } catch (const OutOfMemory&) {
    end_.is_starved = true;
    return false;
  }
}

inline void ConservativeWorker::send_across(const Event& event) {
  const unsigned owner = owners_.of(event.receiver);
  gateway_&& owner >= pass_.plan.workers ? gateway_->add(event) : outbox_->send(owner, event);
  if (event.key < lowest_sent_[0]) lowest_sent_[0] = event.key;
  const Time delay = event.key.time - running_.key.time;
  end_.least_delay = std::min(end_.least_delay, delay);
  if (delay < pass_.plan.short_delay) [[unlikely]]
    space_.survey.note_short_crossing({running_.receiver, event.receiver});
  ++space_.counters.remote_sends;
}

void ConservativeWorker::note_side_effects() {
  const SideEffects side_effects = space_.frame.take_side_effects();
  if (side_effects.effects) {
    simulation_.writer.buffer(self_).push_back({running_.key, running_.receiver, *side_effects.effects});
    held_bytes_ += sizeof(Held) + side_effects.effects->bytes();
    if (held_bytes_ > 2 * most_held_bytes && !pass_.is_replay) lower_ceiling(running_.key.successor());
  }
  if (const std::optional<Halt> asked = side_effects.halt(running_.key, running_.receiver)) halt(*asked);
}

void ConservativeWorker::halt(const Halt& halt) {
  if (!end_.halt || halt.ceiling() < end_.halt->ceiling()) end_.halt = halt;
  lower_ceiling(halt.ceiling());
}

// An event that has begun and lies at the ceiling has overshot, so what it has half done is undone.
void ConservativeWorker::cut_short(Ending ending) {
  Frame& frame = space_.frame;
  frame.leave_twin();
  frame.cut_short();
  note_side_effects();
  if (!snapshot_.is_from_before(running_)) release_spill(space_.arena, running_);

  if (const auto due = halt_after(ending, running_.key, running_.receiver, std::exchange(wants_rendezvous_, false)))
    return halt(*due);
  end_.is_starved |= ending == Ending::faulted;
  ++space_.counters.abandoned_events;
  lower_ceiling(running_.key);
}

// A worker runs its events in order, so its other LPs are as of the running one.
void ConservativeWorker::admit(LpId id, bool writes) {
  if (owners_.of(id) != self_) call_rendezvous();
  ++space_.counters.peer_accesses;
  Lp& lp = space_.lps[id];
  if (writes && snapshot_.lacks(lp) && !save(lp)) Guard::current().abandon();
}

void ConservativeWorker::call_rendezvous() {
  wants_rendezvous_ = true;
  Guard::current().abandon();
}

// ---- Around a pass

ConservativeWorker::ConservativeWorker(Simulation& simulation, Board& board, unsigned self)
    : simulation_(simulation),
      space_(*simulation.workspaces[self]),
      owners_(simulation.owners),
      board_(board),
      self_(self),
      snapshot_(space_),
      watchdog_(space_.frame.event(), static_cast<std::int64_t>(speculation_bytes(simulation.budget.limit() / 2, 0,
                                                                                  simulation.settings.threads))) {
  if (simulation.settings.chaos) chaos_.emplace(*simulation.settings.chaos + 1, self);
}

void ConservativeWorker::join(const Pass& pass) {
  pass_ = pass;
  end_ = {};
  status_ = {.ceiling = pass.ceiling, .may_end = false};
  running_.key = EventKey::start_of(-1);
  lowest_sent_ = {no_event, no_event};
  held_bytes_ = events_unchecked_ = 0;
  waited_ns_ = 0;
  began_ = wall_clock();
  if (!outbox_ || outbox_->writers() != board_.writers()) {
    outbox_.emplace(space_.arena, board_, self_);
    if (self_ == 0 && simulation_.ranks.bridge()) gateway_.emplace(simulation_, board_);
  }
  board_.wipe_lanes(self_);
  if (gateway_) board_.wipe_lanes(pass.plan.workers);
  space_.survey.turn(pass.plan.survey_sends);
  is_watched_ = space_.recorder || space_.survey.is_on() || is_cross_state_program();

  snapshot_.begin(pass.stamp, pass.number);
  space_.frame.set_stamp(pass.stamp);
  space_.frame.activate(Mode::speculative, {watchdog_.watch(simulation_.settings.preemption), this, pass.stamp});
  space_.frame.heap().begin_long_visit();
}

void ConservativeWorker::undo() {
  for (const Held& held : std::exchange(simulation_.writer.buffer(self_), {})) held.effects.undo();
  if (end_.halt && end_.halt->fault && !(end_.halt->key < end_.ceiling)) ++space_.counters.contained_faults;
  if (space_.recorder) space_.recorder->forget_steps_from(end_.ceiling);
  snapshot_.restore();
}

}  // namespace rubato
