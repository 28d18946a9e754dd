#include "engine/worker.h"

#include "placement/optimism.h"

namespace rubato {
namespace {

// Frequent rounds keep the history in cache.
constexpr std::size_t events_per_round = 1024;
constexpr Nanos longest_between_rounds = 1'000'000;
constexpr Nanos longest_among_ranks = 100'000;  // each rank must start a round for itself
constexpr Nanos shortest_between_rounds = 2'000;
constexpr std::size_t most_records = 32768;
// Events shorter than this are over before preempting them could pay.
constexpr double worth_preempting_ns = 20'000;

}  // namespace

Worker::Worker(Simulation& simulation, Exchange& exchange, unsigned self)
    : simulation_(simulation),
      space_(*simulation.workspaces[self]),
      self_(self),
      courier_(exchange.courier.get()),
      post_(space_.arena, exchange.inboxes, self, courier_),
      speculation_(simulation, self, post_),
      window_(exchange.clocks, courier_ ? &courier_->clock() : nullptr, self),
      phases_(exchange.rounds, self),
      balancer_(exchange.balancer),
      effort_(balancer_.effort_of(self)),
      meter_(simulation.owners, simulation.rules.tie_break),
      bytes_allowed_(speculation_bytes(simulation.budget.limit() / 2, 0, simulation.settings.threads)) {
  if (simulation.settings.chaos) chaos_.emplace(*simulation.settings.chaos, self);
}

void Worker::work(const Agenda& agenda) {
  join(agenda);
  while (!meeting_due_) {
    if (simulation_.failure.happened()) return;
    exchange();
    const std::size_t ran = run_slice();  // stragglers and anti-messages roll back as their turn comes
    post_.flush();
    keep_time(ran);
    if (!meeting_due_) step_gvt();  // may commit
  }
  wind_up();
}

void Worker::exchange() {
  if (courier_) courier_->try_to_serve({self_, post_, *this}, wall_clock());
  post_.receive(space_.calendar);
}

void Worker::settle_with_ranks() {
  post_.flush();
  if (courier_) courier_->settle({self_, post_, *this});
}

void Worker::join(const Agenda& agenda) {
  agenda_ = agenda;
  meeting_due_ = false;
  speculation_.rejoin(agenda.horizon, agenda.least_stamp);
  phases_.rejoin();
  post_.rejoin();
  window_.rejoin(agenda.active);
  backoff_ = Backoff(agenda.crowded);
  ThreadStreams::set_baseline(agenda.formats);
  const Nanos left = std::exchange(now_, round_ended_ = wall_clock());
  if (space_.recorder && left > 0 && self_ > 0) space_.recorder->note_span(Span::Kind::meeting, left, now_);
  supervise();
}

void Worker::supervise() {
  const bool preempts = simulation_.settings.preemption;
  const bool polls = preempts && (chaos_ || window_.event_ns() > worth_preempting_ns);
  speculation_.supervise(
      {this, preempts, polls ? &post_.inbox().lowest_cell() : nullptr, static_cast<std::int64_t>(bytes_allowed_)});
}

std::size_t Worker::run_slice() {
  std::size_t ran = 0;
  Sandbox::clear_tick();
  const Nanos start = slices_ % 16 == 0 && stall_ == Stall::none ? wall_clock() : 0;
  attempt([&] { run_events(ran); });
  timed_slice_ns_ = start > 0 ? wall_clock() - start : 0;
  if (chaos_ && ran > 0 && !meeting_due_) {
    attempt(
        [&] { chaos_->strike(speculation_, window_, phases_.has_reported() ? std::nullopt : std::optional(gvt_)); });
  }
  return ran;
}

void Worker::run_events(std::size_t& ran) {
  const Event* event = next_event();
  stall_ = Stall::gvt;
  if (event && !has_room()) {
    make_room(event->key);
  } else if (event) {
    const std::size_t allowed = window_.slice(event->key.time, speculation_.history());
    const std::size_t slice = chaos_ ? chaos_->shorten(allowed) : allowed;
    stall_ = slice == 0 ? Stall::window : Stall::none;
    const std::uint64_t byte_limit = space_.arena.allocated() + bytes_allowed_;
    meter_.begin_slice(now_);
    while (event && ran < slice && !Sandbox::ticked() && !meeting_due_ && space_.arena.allocated() < byte_limit) {
      if (const std::size_t left = slice - ++ran; left == 12 || left == 5) [[unlikely]]
        prepare_to_exchange();
      speculation_.execute(event);
      if (meter_.is_on()) [[unlikely]]
        meter_.note(speculation_.history().newest().event);
      event = next_event();
    }
  }
  const Event* lowest = space_.calendar.top();
  window_.publish(lowest ? std::min(lowest->key.time, speculation_.ceiling().time) : never);
}

// A line takes as long to come from another core as several events do, so it is asked for while they run.
void Worker::prepare_to_exchange() {
  post_.prefetch();
  phases_.prefetch();
  window_.prefetch();
}

inline const Event* Worker::next_event() {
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

// A full history empties as GVT passes its oldest record. If that is later than the next event, GVT can't pass it
// until more events have run, so it is undone instead.
void Worker::make_room(EventKey next) {
  if (speculation_.history().size() > 0) speculation_.undo_if_not_before(speculation_.history().tail(), next);
}

// Replays can't be abandoned, so cutting short an abandoned event may itself end in a fault.
void Worker::recover(Ending ending) {
  if (simulation_.failure.happened()) return;
  attempt([&] { speculation_.cut_short(ending); });
}

void Worker::keep_time(std::size_t ran) {
  if (ran == 0) backoff_.pause(now_);  // before the clock is read, or the next slice would count the pause as work
  const Nanos before = std::exchange(now_, wall_clock());
  if (space_.recorder)
    space_.recorder->note_span(ran > 0 ? Span::Kind::events : Span::Kind::waiting, before, now_, ran);
  if (ran > 0) {
    since_round_ += ran;
    executed_ += ran;
    ++slices_;
    space_.busy_ns += now_ - before;
    working_ns_ += now_ - before;
    window_.note_slice(ran, now_ - before, space_.counters);
    if (timed_slice_ns_ > 0) window_.note_overhead(now_ - before - timed_slice_ns_);
    backoff_.reset();
  } else if (stall_ == Stall::window) {
    window_.note_wait(now_ - before);
  }
}

void Worker::step_gvt() {
  const Nanos patience = stall_ == Stall::gvt ? shortest_between_rounds
                         : courier_           ? longest_among_ranks
                                              : longest_between_rounds;
  const bool wants_round = since_round_ >= events_per_round || now_ - round_ended_ >= patience ||
                           speculation_.bytes_held() > bytes_allowed_ / 4 || (chaos_ && chaos_->wants_round());
  const bool was_idle = phases_.is_idle();
  const bool had_reported = phases_.has_reported();
  const std::optional<Report> round = phases_.step(*this, wants_round);
  if (space_.recorder) record_phase(was_idle, had_reported);
  if (!round) return;

  if (gvt_ < round->lowest) backoff_.reset();
  gvt_ = round->lowest;
  meeting_due_ = round->wants_meeting;
  since_round_ = 0;
  round_ended_ = now_;
  if (round->meters_load != meter_.is_on() && !meeting_due_) round->meters_load ? meter_.start() : meter_.stop();
  const std::uint64_t limit = simulation_.budget.limit();
  const auto in_use = static_cast<std::uint64_t>(round->bytes_in_use);
  bytes_allowed_ = speculation_bytes(limit, in_use, agenda_.active);
  post_.reclaim();
  if (space_.recorder) space_.recorder->note_gvt(gvt_.time, round->committed);
  speculation_.commit(gvt_, in_use > limit / 8 * 5);
  supervise();
}

void Worker::record_phase(bool was_idle, bool had_reported) {
  if (was_idle == phases_.is_idle() && had_reported == phases_.has_reported()) return;
  if (!was_idle)
    space_.recorder->note_span(had_reported ? Span::Kind::gvt_reported : Span::Kind::gvt_cut, phase_began_, now_);
  phase_began_ = now_;
}

Report Worker::report() {
  post_.flush();
  post_.receive(space_.calendar);
  const Halt* halt = speculation_.lowest_halt();
  const Counters& counters = space_.counters;
  const auto real = [](auto count) { return static_cast<double>(count); };
  effort_ = {real(working_ns_),
             real(executed_),
             real(counters.undone_events),
             real(counters.coasted_events),
             real(counters.saved_bytes + counters.restored_bytes),
             real(slices_)};
  Report report = totals();
  report.lowest = std::min(speculation_.floor(), post_.lowest_sent());
  report.wants_meeting = halt && !(gvt_ < halt->ceiling());
  report.short_of_memory = speculation_.is_starved() || simulation_.budget.taken() > simulation_.budget.limit();
  return report;
}

void Worker::review(Report& own) {
  own.merge(agenda_.dormant);
  own.wants_meeting |= agenda_.heeds_interrupt && simulation_.interrupted();
  balancer_.review(own);
}

// Every worker has committed up to the previous GVT, so all the output before that is in the trays.
void Worker::conclude(Report& round) {
  ++space_.counters.gvt_rounds;
  balancer_.note_gvt(round.lowest);
  round.wants_meeting |= round.lowest.time >= agenda_.horizon;
  simulation_.writer.write_trays();
  if (round.lowest.time < never)
    simulation_.publish({.gvt = round.lowest.time,
                         .committed = round.committed,
                         .undone = round.undone,
                         .incremental = round.incremental,
                         .workers = agenda_.active});
}

// Every worker undoes its own events from GVT on, so their anti-messages all find pending events.
void Worker::wind_up() {
  const Halt* halt = speculation_.lowest_halt();
  rendezvous_ = halt && halt->wish == Wish::rendezvous && halt->key == gvt_ ? std::optional(*halt) : std::nullopt;
  attempt([&] { speculation_.undo_from(gvt_); });
  speculation_.commit(gvt_, false);
  meter_.stop();
  if (space_.recorder) space_.recorder->note_effort((effort_ - std::exchange(recorded_effort_, effort_)).busy_ns());
  post_.flush();
}

}  // namespace rubato
