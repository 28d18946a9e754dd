#include "timewarp/worker.h"

#include "guard/signals.h"
#include "placement/optimism.h"

namespace rubato {
namespace {

// A round is asked for when this share of the allowed bytes is held, so that it ends before they all are.
constexpr std::uint64_t bytes_share_per_round = 4;
// Bounds the history of a worker that is far ahead, at a few megabytes.
constexpr std::size_t most_records = 32768;
// With this share of the memory limit in use, idle LPs give up their checkpoints.
constexpr double tight_memory = 0.625;
// An event this long is worth an exchange with the other workers.
constexpr double worth_exchanging_ns = 2'000;
// Events shorter than this are over before preempting them could pay.
constexpr double worth_preempting_ns = 20'000;
// A signal costs its sender and its receiver some microseconds each.
constexpr double worth_interrupting_ns = 40'000;
// A clock read costs as much as an event, so only one slice in so many is timed apart from its turn.
constexpr std::uint64_t slices_per_timing = 16;
// A line takes as long to come from another core as several events do. The inbox is asked for when so many events of
// a slice are left, and then the batch that it points to.
constexpr History::Position left_at_first_prefetch = 12;
constexpr History::Position left_at_second_prefetch = 5;
// Events are interleaved only if the worker's LPs are far larger than its cache, and while few are undone.
constexpr std::size_t cached_lp_bytes = 4 << 20;
constexpr std::uint64_t events_for_each_undone = 32;

}  // namespace

void Worker::work(const Plan& plan) {
  join(plan);
  while (!is_finished()) {
    receive();
    const std::size_t ran = run_slice();  // stragglers and anti-messages roll back as their turn comes
    urgent_before_ = ran > 0 || stall_ == Stall::window ? window_.urgent_before() : never;
    mailbox_.flush(urgent_before_);
    keep_time(ran);
    if (!sync_due_) step_gvt(now_);  // may commit
  }
  if (!simulation_.failure.happened()) leave();
}

// ---- Running events

void Worker::receive() {
  if (transport_) transport_->try_to_serve({self_, mailbox_, *this}, wall_clock());
  mailbox_.receive(space_.calendar);
}

std::size_t Worker::run_slice() {
  const History::Position first = speculation_.history().head();
  const auto ran = [&] { return static_cast<std::size_t>(speculation_.history().head() - first); };
  Preemption::clear_tick();
  const Nanos start = is_slice_timed() ? wall_clock() : 0;
  Loans* loans = cross_state_.loans();
  const std::uint64_t spare_before = cross_state_.spare_records();
  const auto whole_events = [&] { return ran() - (cross_state_.spare_records() - spare_before); };
  const bool is_whole = attempt([&] {
    if (loans) loans->poll();
    run_slice(first + static_cast<History::Position>(slice_length()));
    const Event* lowest = space_.calendar.top();
    const Time next = lowest ? std::min(lowest->key.time, speculation_.ceiling().time) : never;
    if (this_thread.core && ran() > 0) end_simulated_slice(whole_events());
    window_.publish(loans ? std::min(next, loans->floor().time) : next);
    if (ran() > 0 && lowest && lowest->key.is_of_generation(speculation_.frame().event().key)) ++space_.tied_slices;
    timed_slice_ns_ = start > 0 ? wall_clock() - start : 0;
    if (ran() > 0 && !sync_due_)
      collaborators_.notify<&Collaborator::after_slice>(phases_.has_reported() ? std::nullopt : std::optional(gvt_));
  });
  if (this_thread.core && !is_whole) end_simulated_slice(whole_events());
  if (is_interruptible_) mailbox_.inbox().running_cell().store(-never, std::memory_order_relaxed);
  return ran();
}

bool Worker::is_slice_timed() const { return space_.slices % slices_per_timing == 0 && stall_ == Stall::none; }

// A rollback among heavy events takes long. Meanwhile others must not build on what it has undone, and an earlier
// straggler may come.
const Event* Worker::first_of_slice() {
  for (;;) {
    const std::uint64_t rollbacks = space_.counters.rollbacks;
    const Event* event = next_event();
    if (!speculation_.cancels_at_once() || space_.counters.rollbacks == rollbacks) return event;
    const FenceGap gap;
    if (event) window_.publish(event->key.time);
    mailbox_.flush();
    mailbox_.receive(space_.calendar);
  }
}

std::size_t Worker::slice_length() {
  const Event* event = first_of_slice();
  stall_ = Stall::gvt;
  if (!event) return 0;
  if (!has_room()) {
    // A full history empties as GVT passes its oldest record. If that is later than the next event, GVT can't pass it
    // until more events have run. Then the worker is far ahead, and all that is later is undone at once: one record at
    // a time would take a GVT round for each.
    const History& history = speculation_.history();
    const EventKey next = event->key;
    const bool is_stuck =
        history.size() > 0 && !history[history.tail()].undone && !(history[history.tail()].event.key < next);
    if (is_stuck) speculation_.undo_from(next);
    if (Loans* loans = cross_state_.loans()) loans->take_back_from(next);  // or a lent LP keeps its records
    return 0;
  }
  std::size_t slice = std::min(window_.slice(event->key.time, speculation_.history()), pacing_.longest_slice());
  collaborators_.notify<&Collaborator::before_slice>(slice, now_);
  stall_ = slice == 0 ? Stall::window : Stall::none;
  return slice;
}

void Worker::run_slice(History::Position end) {
  History& history = speculation_.history();
  if (history.head() < end) refill_simulated_caches();
  history.note_allocated(space_.arena.allocated());
  const std::uint64_t byte_limit = space_.arena.allocated() + bytes_allowed_;
  for (const History::Position until : {end - left_at_first_prefetch, end - left_at_second_prefetch, end}) {
    if (history.head() >= until) continue;
    collaborators_.watch_events() ? run_events<Loop::watched>(until, byte_limit)
    : interleaves_                ? run_events<Loop::interleaved>(until, byte_limit)
                                  : run_events<Loop::plain>(until, byte_limit);
    if (history.head() < until) return;
    if (until < end) prepare_to_exchange();
  }
}

// An event that is suspended as a sync point falls due is abandoned, so that need not be looked for here.
template <Worker::Loop loop>
void Worker::run_events(History::Position until, std::uint64_t byte_limit) {
  const Arena& arena = space_.arena;
  while (speculation_.history().head() < until && !Preemption::ticked() && arena.allocated() < byte_limit) {
    const Event* event = next_event();
    if (!event) return;
    if constexpr (loop == Loop::interleaved) event = speculation_.while_lp_is_fetched(event);
    speculation_.execute<loop == Loop::watched>(event);
  }
}

[[gnu::always_inline]] inline const Event* Worker::next_event() {
  for (;;) {
    const Event* lowest = space_.calendar.top();
    if (!lowest || !(lowest->key < speculation_.ceiling())) return nullptr;
    if (!speculation_.settle(lowest)) return lowest;
  }
}

bool Worker::has_room() const {
  return !speculation_.is_starved() && speculation_.history().size() < most_records &&
         speculation_.bytes_held() <= bytes_allowed_;
}

void Worker::prepare_to_exchange() {
  mailbox_.prefetch();
  phases_.prefetch();
  window_.prefetch();
}

void Worker::end_simulated_slice(std::size_t events) const {
  space_.note_simulated_events(events);
  refill_simulated_caches();
}

void Worker::refill_simulated_caches() const {
  simulated::resume_work([&] { space_.warm(), mailbox_.warm(), simulated::warm(this, sizeof *this); });
}

// Replays can't be abandoned, so cutting short an abandoned event may itself end in a fault.
void Worker::recover(Ending ending) {
  timed_slice_ns_ = 0;
  if (simulation_.failure.happened()) return;
  attempt([&] { speculation_.cut_short(ending); });
}

void Worker::keep_time(std::size_t ran) {
  if (ran == 0) backoff_.pause(now_);  // before the clock is read, or the next slice would count the pause as work
  const Nanos before = std::exchange(now_, wall_clock());
  const Nanos commit_ns = std::exchange(timed_commit_ns_, 0);
  collaborators_.notify<&Collaborator::on_turn>(ran, before, now_);
  if (ran > 0) {
    pacing_.note_events(ran);
    space_.executed += ran;
    ++space_.slices;
    space_.busy_ns += now_ - before;
    window_.note_slice(ran, now_ - before, space_.counters);
    if (timed_slice_ns_ > 0) window_.note_overhead(now_ - before - timed_slice_ns_ - commit_ns);
    backoff_.reset();
  } else if (stall_ == Stall::window) {
    window_.note_wait(now_ - before);
  }
}

// ---- GVT and commit

void Worker::step_gvt(Nanos now) {
  bool wants = pacing_.wants_round(now, stall_ == Stall::gvt) ||
               speculation_.bytes_held() > bytes_allowed_ / bytes_share_per_round;
  collaborators_.notify<&Collaborator::before_gvt_step>(wants);
  const std::optional<Round> round = phases_.step(*this, wants);
  collaborators_.notify<&Collaborator::after_gvt_step>(phases_.state(), now);
  if (!round) return;
  pacing_.note_round(now);
  commit(*round);
}

void Worker::commit(const Round& round) {
  if (gvt_ < round.lowest) backoff_.reset();
  gvt_ = round.lowest;
  sync_due_ = round.payload.wants_sync;
  if (!sync_due_) metering_.turn(round.payload.survey_sends);
  collaborators_.notify<&Collaborator::on_round>(round);

  const std::uint64_t room = simulation_.budget.room();
  const std::uint64_t all_in_use = simulation_.budget.with_set_aside(round.payload.bytes_in_use);
  bytes_allowed_ = speculation_bytes(room, all_in_use, plan_.workers);
  speculation_.note_memory(static_cast<std::uint64_t>(round.payload.bytes_in_use), plan_.workers);
  mailbox_.reclaim();
  const Nanos start = is_slice_timed() ? wall_clock() : 0;
  speculation_.commit(gvt_, static_cast<double>(all_in_use) > tight_memory * static_cast<double>(room));
  timed_commit_ns_ = start > 0 ? wall_clock() - start : 0;
  supervise();
}

Round Worker::report() {
  mailbox_.flush(urgent_before_);
  mailbox_.receive(space_.calendar);
  exchange_.balancer.monitor().effort_of(self_) = space_.effort();
  Round report{std::min(speculation_.floor(), mailbox_.lowest_sent()), totals()};
  report.payload.delays = speculation_.take_delays();
  const Halt* halt = speculation_.lowest_halt();
  report.payload.wants_sync = halt && !(gvt_ < halt->ceiling());
  report.payload.short_of_memory = speculation_.is_starved() || simulation_.budget.is_overdrawn();
  return report;
}

void Worker::review(Round& own) {
  own.payload.merge(exchange_.idle_totals);
  own.payload.wants_sync |=
      simulation_.must_end_epoch(plan_.heeds_interrupt) || now_ > plan_.sync_by || std::exchange(is_output_due_, false);
  exchange_.balancer.review(own);
}

// Every worker has committed up to the previous GVT, so all the output before that is in the buffers.
void Worker::conclude(Round& round) {
  ++space_.counters.gvt_rounds;
  exchange_.balancer.note_round(round);
  round.payload.wants_sync |= round.lowest.time >= plan_.horizon;
  is_output_due_ = !simulation_.writer.write_buffers_beside_events();
  if (round.lowest.time < never)
    simulation_.publish({.gvt = round.lowest.time,
                         .committed = round.payload.committed,
                         .undone = round.payload.undone,
                         .incremental = round.payload.incremental,
                         .workers = plan_.workers});
}

// ---- Around an epoch

Worker::Worker(Simulation& simulation, Exchange& exchange, unsigned self)
    : simulation_(simulation),
      space_(*simulation.workspaces[self]),
      exchange_(exchange),
      self_(self),
      transport_(exchange.transport.get()),
      mailbox_(space_.arena, exchange.inboxes, self, transport_),
      speculation_(simulation, self, mailbox_, collaborators_),
      window_(exchange.clocks, transport_ ? &transport_->clock() : nullptr, self),
      phases_(exchange.rounds, self),
      cross_state_(simulation, self, speculation_, mailbox_, collaborators_),
      metering_(space_.survey, collaborators_, !simulation.settings.report.empty()),
      bytes_allowed_(speculation_bytes(simulation.budget.limit() / 2, 0, simulation.settings.threads)) {
  exchange.threads[self] = pthread_self();
  mailbox_.on_overtaking([&exchange](unsigned worker) { interrupt_worker(worker, exchange.threads[worker]); });
  if (const auto seed = simulation.settings.chaos)
    collaborators_.attach(chaos_.emplace(*seed, self, speculation_, window_));
  if (space_.recorder) collaborators_.attach(tracing_.emplace(*space_.recorder, speculation_.history(), self == 0));
}

void Worker::join(const Plan& plan) {
  plan_ = plan;
  sync_due_ = false;
  speculation_.rejoin(plan.horizon);
  speculation_.history().note_allocated(space_.arena.allocated());  // a loan may come before any event
  cross_state_.rejoin(exchange_.epochs);
  phases_.rejoin();
  mailbox_.rejoin();
  window_.rejoin(plan.workers);
  metering_.turn(plan.survey_sends);
  backoff_ = Backoff(plan.crowded);
  now_ = wall_clock();
  timed_commit_ns_ = 0;  // the last epoch's is no part of this one's first turn
  pacing_.rejoin(plan, transport_ != nullptr, now_);
  collaborators_.notify<&Collaborator::on_join>(space_.effort(), now_);
  supervise();
}

void Worker::supervise() {
  const Settings& settings = simulation_.settings;
  // With cross-state access nothing overtakes, so an event that gave way would be lost even if it was not doomed.
  const bool is_worth_it = window_.event_ns() > worth_preempting_ns && !cross_state_.is_in_use();
  const bool polls = settings.preemption && (settings.chaos || is_worth_it);
  // Behind the fence an event makes no system call, which a signal could cut short.
  is_interruptible_ = polls && simulation_.sharing.is_fenced() && !is_instrumented() &&
                      (settings.chaos || (window_.event_ns() > worth_interrupting_ns && !plan_.crowded));
  interleaves_ = should_interleave();
  speculation_.cancel_at_once(settings.chaos ? exchange_.epochs % 2 == 0 : window_.event_ns() > worth_exchanging_ns);
  BottomHalf& inbox = mailbox_.inbox();
  speculation_.supervise(
      {{&time_sharing_, settings.preemption, polls ? &inbox.lowest_cell() : nullptr,
        static_cast<std::int64_t>(bytes_allowed_), is_interruptible_ ? &inbox.running_cell() : nullptr},
       &cross_state_});
}

bool Worker::should_interleave() const {
  const Settings& settings = simulation_.settings;
  // Only a tick can end a loop that the event which was passed would have prevented.
  if (!settings.preemption || !this_thread.is_ticking || cross_state_.is_in_use()) return false;
  if (settings.chaos) return exchange_.epochs % 4 != 0;
  return simulation_.lps.memory().bytes > cached_lp_bytes * plan_.workers &&
         space_.counters.undone_events * events_for_each_undone < space_.executed;
}

// Every worker undoes its own events from GVT on, so their anti-messages all find pending events.
void Worker::leave() {
  mailbox_.inbox().running_cell().store(-never, std::memory_order_relaxed);
  const Halt* halt = speculation_.lowest_halt();
  const bool is_due = halt && (halt->request == Request::rendezvous ? halt->key == gvt_ : halt->key < gvt_);
  halt_ = is_due ? std::optional(*halt) : std::nullopt;
  attempt([&] {
    if (Loans* loans = cross_state_.loans()) loans->end_all();
    speculation_.undo_from(gvt_);
  });
  speculation_.commit(gvt_, false);
  cross_state_.leave();
  space_.survey.pause();
  collaborators_.notify<&Collaborator::on_leave>(space_.effort(), now_);
  mailbox_.flush();
}

void Worker::settle_with_ranks() {
  if (transport_) transport_->settle({self_, mailbox_, *this});
}

}  // namespace rubato
