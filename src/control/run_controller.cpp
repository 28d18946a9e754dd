#include "control/run_controller.h"

#include "base/results_packing.h"
#include "kernel/fault_messages.h"
#include "memory/process_heap.h"
#include "output/muting.h"
#include "output/streams.h"

namespace rubato {

using detail::Model;
using detail::Vote;

RunController::RunController(Simulation& simulation, Archive* archive)
    : simulation_(simulation),
      traits_(simulation.rules.traits),
      archive_(archive),
      standstill_(simulation),
      passes_(simulation),
      schedule_(simulation.settings.observe_every, simulation.settings.lps) {}

void RunController::create_lps(const Delivery& delivery, WorkerPool* helpers) {
  const std::optional<Bookmark> saved = archive_ ? archive_->restore(delivery) : std::nullopt;
  if (!saved) return void(stops_at_once_ = construct_lps(simulation_, delivery, helpers));
  is_resumed_ = true;
  schedule_ = saved->schedule;
  mark_ = saved->mark;
  decided_ = saved->stop;
  simulation_.progress.resumed_at = saved->time;
  simulation_.progress.resumed_events = saved->tally.events;
  if (simulation_.ranks.self() != 0) return;
  simulation_.workspaces[0]->tally = saved->tally;
  simulation_.workspaces[0]->counters.resumed_events = saved->tally.events;
}

RunController::Standing RunController::take_standing(const std::optional<Halt>& halt) {
  Alarms& alarms = simulation_.alarms;
  if (alarms.wants_sync) alarms.wants_sync = false;
  Standing own{no_event,
               simulation_.tally(),
               halt,
               real_wall_clock() - real_start_,
               simulation_.interrupted(),
               simulation_.is_told_to_stop(),
               alarms.is_overdue,
               alarms.wants_save};
  for (const auto& workspace : simulation_.workspaces) {
    if (const Event* event = workspace->next_event()) own.next = std::min(own.next, event->key);
  }
  Standing all;
  for (const Standing& rank : simulation_.ranks.gather(own)) {
    all.next = std::min(all.next, rank.next);
    all.tally.merge(rank.tally);
    if (rank.halt) all.halt = rank.halt;  // GVT stops at the first, so there is no other
    all.real_age = std::max(all.real_age, rank.real_age);
    all.interrupted |= rank.interrupted;
    all.is_told_to_stop |= rank.is_told_to_stop;
    all.is_overdue |= rank.is_overdue;
    all.wants_save |= rank.wants_save;
  }
  tally_ = all.tally;
  if (all.halt && all.halt->fault)
    simulation_.ranks.agree(halt ? std::optional(describe_fault(*halt, simulation_)) : std::nullopt);
  return all;
}

Time RunController::next_before_end(const Standing& standing) const {
  return standing.next.time < simulation_.settings.end ? standing.next.time : never;
}

bool RunController::goes_on(const std::optional<Halt>& halt) {
  Standing standing = take_standing(halt);
  if (!std::exchange(has_begun_, true) && !(is_resumed_ ? resume() : begin(standing.next.time))) return false;
  if (standing.halt && standing.halt->request == Request::stop)
    return stop(StopReason::requested, standing.halt->key.time);
  if (standing.halt && !await_a_vote()) return stop(StopReason::all_done, standing.halt->key.time);

  const Time next = next_before_end(standing);
  const Time end = simulation_.settings.end;
  const bool reaches_end = next == never && end < never && simulation_.ranks.on_any(has_events_past_end());
  if (!hold_marks(standing, reaches_end)) return false;
  if (next == never) return reaches_end ? stop(StopReason::end_time, end) : stop(StopReason::no_events, tally_.latest);
  if (standing.interrupted) return heed_interrupt(standing);

  standstill_.note(standing.next, standing.real_age);
  if (standing.wants_save && archive_) line_up_(), archive_->save(bookmark(next), std::nullopt);
  return true;
}

// An interrupted run ends as if its end time had been set there, so it first finishes the present instant. But that may
// take long, or for ever.
bool RunController::heed_interrupt(const Standing& standing) {
  const Time time = std::min(standing.next.time, mark_);
  if (tally_.events == 0 || tally_.latest < time || standing.is_overdue)
    return stop(standing.is_told_to_stop ? StopReason::interrupted : StopReason::time_limit, time);
  interrupt_at_ = std::nextafter(time, never);
  return true;
}

bool RunController::begin(Time next_event) {
  if (stops_at_once_) return stop(StopReason::requested, 0);
  if (simulation_.rules.has_marks) return mark_ = schedule_.next(next_event, 0), true;
  return !traits_.votes || await_a_vote() || stop(StopReason::all_done, 0);
}

// A vote at the end time counts only once the end is later.
bool RunController::resume() {
  if (decided_ && (decided_->reason == StopReason::requested || decided_->time < simulation_.settings.end))
    return stop(decided_->reason, decided_->time);
  return simulation_.rules.has_marks || !traits_.votes || await_a_vote() || stop(StopReason::all_done, tally_.latest);
}

// Marks that the user has placed are held up to the end time, whether or not events fall between them.
bool RunController::hold_marks(Standing& standing, bool reaches_end) {
  const Settings& settings = simulation_.settings;
  const Time next = next_before_end(standing);
  const Time last_mark = next < never ? next : reaches_end && settings.observe_every > 0 ? settings.end : tally_.latest;
  while (mark_ <= last_mark && !standing.interrupted) {
    const bool done = hold_mark();
    if (passes_.asked_to_stop()) return stop(StopReason::requested, mark_);
    if (done && mark_ < settings.end) return stop(StopReason::all_done, mark_);
    if (done) decided_ = {StopReason::all_done, mark_};
    if (!traits_.observes && !traits_.votes_act) schedule_.skip_to(last_mark);
    mark_ = schedule_.next(standing.next.time, tally_.events);
    if (mark_ <= last_mark && simulation_.ranks.on_any(simulation_.interrupted()))
      standing = take_standing(std::nullopt);
  }
  return mark_ > last_mark || heed_interrupt(standing);
}

// Says whether all LPs are done.
bool RunController::hold_mark() {
  ++simulation_.workspaces[0]->counters.marks;
  line_up_();
  if (traits_.observes) {
    Results observed(mark_);
    passes_.collect(observed, Zone::shared, &Model::observe, observing_);
    simulation_.series.add(observed);
    const auto tell = [&](Model& model, Context& context) {
      if (context.self() == 0) model.at_mark(observed);
      return false;
    };
    passes_.run(mark_, Zone::shared, tell);
  }
  const bool done = traits_.votes && all_done();
  ThreadStreams::reset_formats();
  return done;
}

bool RunController::all_done() {
  return traits_.votes_act ? ask_all() : ask_until_one_goes_on(holdout_) && ask_until_one_goes_on(0);
}

bool RunController::ask_all() {
  Results votes(mark_);
  votes.count("done", 0), votes.count("go on", 0);
  const auto ask = [](Model& model, Context& context, Results& given) {
    const Vote vote = model.vote(context);
    if (vote != Vote::abstain) (ZoneScope(Zone::sheltered), given.count(vote == Vote::done ? "done" : "go on"));
  };
  passes_.collect(votes, Zone::model, ask, voting_);
  return votes.counter("go on") == 0 && votes.counter("done") > 0;
}

// The last LP that was not done probably still isn't, so starting there spares asking the others. Says whether none
// goes on; and, from the first LP, also that some are done.
bool RunController::ask_until_one_goes_on(LpId first) {
  bool some_done = first > 0;
  bool some_go_on = false;
  const auto ask = [&](Model& model, Context& context) {
    const Vote vote = model.vote(context);
    some_done |= vote == Vote::done;
    some_go_on |= vote == Vote::go_on;
    if (some_go_on) holdout_ = context.self();
    return !some_go_on;
  };
  passes_.run(mark_, Zone::shared, ask, first);
  return !simulation_.ranks.on_any(some_go_on) && simulation_.ranks.on_any(some_done);
}

// The run can't end before any one LP is done, so it waits for one. Chosen at random, each leaves about half as many
// to go, and the run ends at the same event whichever are chosen. Returns false if all are done.
bool RunController::await_a_vote() {
  using Lot = std::array<std::uint64_t, 2>;
  Lot highest{};
  simulation_.for_each_lp([&](LpId id, const Lp& lp) {
    if (!lp.body.core.done) highest = std::max(highest, Lot{Random(0, id).bits() | 1, id});
  });
  highest = std::ranges::max(simulation_.ranks.gather(highest));
  simulation_.rules.awaited = static_cast<LpId>(highest[1]);
  return highest[0] != 0;
}

bool RunController::has_events_past_end() const {
  for (const auto& [lps, rank] : simulation_.stretches()) {
    for (LpId id = lps.first; rank == simulation_.ranks.self() && id < lps.end; ++id) {
      const LpBody& body = simulation_.lps[id].body;
      if (body.core.sent_past_end || (body.timers && body.timers->pending > 0)) return true;
    }
  }
  bool has_any = false;
  for (const auto& space : simulation_.workspaces)
    space->for_each_pending([&](const Event& event) { has_any |= event.type != wake_up; });
  return has_any;
}

bool RunController::stop(StopReason reason, Time time) {
  reason_ = reason;
  end_time_ = time;
  if (reason == StopReason::requested || reason == StopReason::all_done) decided_ = {reason, time};
  return false;
}

void RunController::conclude(Outcome& outcome, bool summarises) {
  line_up_();
  if (archive_) archive_->save(bookmark(end_time_), reason_);
  outcome.committed_events = tally_.events;
  outcome.digest = tally_.digest;
  outcome.stop_reason = reason_;
  outcome.end_time = end_time_;
  outcome.results = Results(end_time_);
  LpPasses::Attempts finishing;
  passes_.collect(outcome.results, Zone::shared, &Model::finish, finishing);
  if (summarises) summarise(outcome.results);
  Results none(end_time_);
  passes_.collect(
      none, Zone::model, [](Model& model, Context& context, Results& /*none*/) { model.destroy(context); }, finishing);

  Bytes all = pack_results(outcome.results);
  pack(all, std::array{outcome.digest, simulation_.ranks.gather(simulation_.writer.text_hash().value())[0]});
  outcome.fingerprint = std::hash<Bytes>()(all);
}

// Every rank does this, and the first speaks for all.
void RunController::summarise(Results& results) {
  if (simulation_.ranks.self() != 0) mute_process(false);
  (EngineAllocations(false), simulation_.rules.model.summarise(results));
  if (simulation_.ranks.self() != 0) unmute_process();
}

}  // namespace rubato
