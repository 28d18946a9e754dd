#include "kernel/run_controller.h"

#include "base/results_packing.h"
#include "kernel/fault_messages.h"
#include "memory/process_heap.h"
#include "output/muting.h"
#include "output/streams.h"

namespace rubato {

using detail::Model;
using detail::Vote;

RunController::RunController(Simulation& simulation)
    : simulation_(simulation),
      traits_(simulation.rules.traits),
      passes_(simulation),
      schedule_(simulation.settings.observe_every, simulation.settings.lps) {}

void RunController::create_lps(const Delivery& delivery, WorkerPool* helpers) {
  stops_at_once_ = construct_lps(simulation_, delivery, helpers);
}

RunController::Standing RunController::take_standing(const std::optional<Halt>& halt) {
  Standing own{never, simulation_.tally(), simulation_.interrupted(), halt};
  for (const auto& workspace : simulation_.workspaces) {
    if (const Event* event = workspace->next_event()) own.next_event = std::min(own.next_event, event->key.time);
  }
  Standing all;
  for (const Standing& rank : simulation_.ranks.gather(own)) {
    all.next_event = std::min(all.next_event, rank.next_event);
    all.tally.merge(rank.tally);
    all.interrupted |= rank.interrupted;
    if (rank.halt) all.halt = rank.halt;  // GVT stops at the first, so there is no other
  }
  tally_ = all.tally;
  if (all.halt && all.halt->fault)
    simulation_.ranks.agree(halt ? std::optional(describe_fault(*halt, simulation_)) : std::nullopt);
  return all;
}

bool RunController::goes_on(const std::optional<Halt>& halt) {
  Standing standing = take_standing(halt);
  const Time next = standing.next_event;
  if (!std::exchange(has_begun_, true) && !begin(next)) return false;
  if (standing.halt && standing.halt->request == Request::stop)
    return stop(StopReason::requested, standing.halt->key.time);
  if (standing.halt && !await_a_vote()) return stop(StopReason::all_done, standing.halt->key.time);

  const Time end = simulation_.settings.end;
  const bool reaches_end = next == never && end < never && on_any_rank(has_events_past_end());
  if (!hold_marks(standing, reaches_end)) return false;
  if (next == never) return reaches_end ? stop(StopReason::end_time, end) : stop(StopReason::no_events, tally_.latest);

  // An interrupted run ends as if its end time had been set there, so it first finishes the present instant.
  if (standing.interrupted) {
    const Time time = std::min(next, mark_);
    if (tally_.events == 0 || tally_.latest < time) return stop(StopReason::interrupted, time);
    interrupt_at_ = std::nextafter(time, never);
  }
  return true;
}

bool RunController::begin(Time next_event) {
  if (stops_at_once_) return stop(StopReason::requested, 0);
  if (simulation_.rules.has_marks) return mark_ = schedule_.next(next_event, 0), true;
  return !traits_.votes || await_a_vote() || stop(StopReason::all_done, 0);
}

// Marks that the user has placed are held up to the end time, whether or not events fall between them.
bool RunController::hold_marks(Standing& standing, bool reaches_end) {
  const Settings& settings = simulation_.settings;
  const Time next = standing.next_event;
  const Time last_mark = next < never ? next : reaches_end && settings.observe_every > 0 ? settings.end : tally_.latest;
  while (mark_ <= last_mark && !standing.interrupted) {
    const bool done = hold_mark();
    if (passes_.asked_to_stop()) return stop(StopReason::requested, mark_);
    if (done && mark_ < settings.end) return stop(StopReason::all_done, mark_);
    if (!traits_.observes && !traits_.votes_act) schedule_.skip_to(last_mark);
    mark_ = schedule_.next(next, tally_.events);
    if (mark_ <= last_mark) standing.interrupted = on_any_rank(simulation_.interrupted());
  }
  return true;
}

// Says whether all LPs are done.
bool RunController::hold_mark() {
  ++simulation_.workspaces[0]->counters.marks;
  if (traits_.observes) {
    Results observed(mark_);
    passes_.collect(observed, Zone::shared, &Model::observe, observing_);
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
  return !on_any_rank(some_go_on) && on_any_rank(some_done);
}

// The run can't end before any one LP is done, so it waits for one. Chosen at random, each leaves about half as many
// to go, and the run ends at the same event whichever are chosen. Returns false if all are done.
bool RunController::await_a_vote() {
  using Lot = std::array<std::uint64_t, 2>;
  Lot highest{};
  for (LpId id = simulation_.own.first; id < simulation_.own.end; ++id) {
    if (!simulation_.lps[id].body.core.done) highest = std::max(highest, Lot{Random(0, id).bits() | 1, id});
  }
  highest = std::ranges::max(simulation_.ranks.gather(highest));
  simulation_.rules.awaited = static_cast<LpId>(highest[1]);
  return highest[0] != 0;
}

bool RunController::has_events_past_end() const {
  for (LpId id = simulation_.own.first; id < simulation_.own.end; ++id) {
    const LpBody& body = simulation_.lps[id].body;
    if (body.core.sent_past_end || (body.timers && body.timers->pending > 0)) return true;
  }
  return false;
}

bool RunController::on_any_rank(bool here) const { return std::ranges::max(simulation_.ranks.gather<int>(here)) != 0; }

bool RunController::stop(StopReason reason, Time time) {
  reason_ = reason;
  end_time_ = time;
  return false;
}

void RunController::conclude(Outcome& outcome) {
  outcome.committed_events = tally_.events;
  outcome.digest = tally_.digest;
  outcome.stop_reason = reason_;
  outcome.end_time = end_time_;
  outcome.results = Results(end_time_);
  LpPasses::Failures finishing;
  passes_.collect(outcome.results, Zone::shared, &Model::finish, finishing);
  summarise(outcome.results);
  Results none(end_time_);
  passes_.collect(
      none, Zone::model, [](Model& model, Context& context, Results& /*none*/) { model.destroy(context); }, finishing);

  Bytes all = pack_results(outcome.results);
  pack(all, std::array{outcome.digest, simulation_.ranks.gather(simulation_.writer.hash())[0]});
  outcome.fingerprint = std::hash<Bytes>()(all);
}

// Every rank does this, and the first speaks for all.
void RunController::summarise(Results& results) {
  if (simulation_.ranks.self() != 0) mute_process(false);
  (EngineAllocations(false), simulation_.rules.model.summarise(results));
  if (simulation_.ranks.self() != 0) unmute_process();
}

}  // namespace rubato
