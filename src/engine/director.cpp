#include "engine/director.h"

#include "engine/timers.h"
#include "guard/streams.h"
#include "state/checkpointer.h"

namespace rubato {

using detail::Model;
using detail::Vote;

Director::Director(Simulation& simulation)
    : simulation_(simulation),
      traits_(simulation.rules.traits),
      schedule_(simulation.settings.observe_every, simulation.lps.size()) {}

// Calls act(model, context) for each LP from `first` on, for as long as it gives true.
// Only creation may send; what later ceremonies send is dropped.
template <class Act>
void Director::visit(LpId first, Time time, Zone zone, Act act) {
  LpId id = first;
  Frame* frame = nullptr;
  const Ending ending = Guard::current().attempt([&] {
    for (bool more = true; more && id < simulation_.lps.size(); ++id) {
      if (Frame* own = &simulation_.workspace_of(id).frame; own != frame)
        (frame = own)->activate(Sandbox::Mode::ceremony);
      frame->hold_ceremony(simulation_.lps.all()[id], id, time, zone,
                           [&](Model& model, Context& context) { more = act(model, context); });
      if (!created_) {
        frame->take_sends([&](const Event& event) { simulation_.workspace_of(event.receiver).calendar.push(event); });
      }
      frame->discard_sends();
      if (!frame->has_aftermath()) continue;
      const Frame::Aftermath aftermath = frame->take_aftermath();
      if (aftermath.effects) simulation_.writer.write(*aftermath.effects, id, time);
      if (aftermath.wish == Wish::stop && !reason_) stop(StopReason::requested, time);
    }
  });
  if (ending != Ending::completed) {
    throw describe_fault({EventKey::start_of(time), Frame::current().self(), Guard::current().fault()}, simulation_);
  }
}

void Director::create_lps() {
  visit(0, 0, Zone::model, [&](Model& model, Context& context) {
    context.random() = Random(simulation_.settings.seed, context.self());
    model.create(context);
    return true;
  });
  created_ = true;
  ThreadStreams::set_baseline(ThreadStreams::formats());
  if (traits_.votes && traits_.votes_hold && simulation_.settings.observe_every == 0) {
    if (!await_a_vote() && !reason_) stop(StopReason::all_done, 0);
  } else if (traits_.votes || traits_.observes) {
    mark_ = schedule_.next(next_event_time(), 0);
  }
}

Time Director::next_event_time() {
  Time time = never;
  for (const auto& workspace : simulation_.workspaces) {
    if (const Event* event = workspace->next_event()) time = std::min(time, event->key.time);
  }
  return time;
}

bool Director::goes_on(const std::optional<Halt>& halt) {
  if (halt && halt->fault) throw describe_fault(*halt, simulation_);
  if (halt && !halt->only_pauses) return stop(StopReason::requested, halt->key.time);
  if (halt && !await_a_vote()) return stop(StopReason::all_done, halt->key.time);

  const Settings& settings = simulation_.settings;
  const Time next = next_event_time();
  const Tally tally = simulation_.tally();
  const bool reaches_end = next == never && settings.end < never && has_events_past_end();
  // Marks that the user has placed are held up to the end time, whether or not events fall between them.
  const Time last_mark = next < never ? next : reaches_end && settings.observe_every > 0 ? settings.end : tally.latest;
  while (!reason_ && mark_ <= last_mark && !simulation_.interrupted()) {
    if (hold_mark() && mark_ < settings.end) return stop(StopReason::all_done, mark_);
    if (!traits_.observes && !traits_.votes_act) schedule_.skip_to(last_mark);
    mark_ = schedule_.next(next, tally.events);
  }
  if (reason_) return false;
  if (next == never)
    return reaches_end ? stop(StopReason::end_time, settings.end) : stop(StopReason::no_events, tally.latest);

  // An interrupted run ends as if its end time had been set there, so it first finishes the present instant.
  if (simulation_.interrupted()) {
    const Time time = std::min(next, mark_);
    if (tally.events == 0 || tally.latest < time) return stop(StopReason::interrupted, time);
    interrupt_at_ = std::nextafter(time, never);
  }
  return true;
}

// Says whether all LPs are done.
bool Director::hold_mark() {
  ++simulation_.workspaces[0]->counters.marks;
  if (traits_.observes) {
    Results observed(mark_);
    visit(0, mark_, Zone::sheltered,
          [&](Model& model, Context& context) { return model.observe(context, observed), true; });
    visit(0, mark_, Zone::sheltered, [&](Model& model, Context&) { return model.at_mark(observed), false; });
  }
  const bool done = traits_.votes && all_done();
  ThreadStreams::reset_formats();
  return done;
}

bool Director::all_done() {
  bool some_done = false;
  bool some_go_on = false;
  const auto ask = [&](Model& model, Context& context) {
    const Vote vote = model.vote(context);
    some_done |= vote == Vote::done;
    some_go_on |= vote == Vote::go_on;
    if (vote == Vote::go_on) holdout_ = context.self();
    if (traits_.votes_act) Checkpointer::note_outside_change(Frame::current().lp());
    return traits_.votes_act || !some_go_on;
  };
  // The last LP that was not done probably still isn't, which spares asking the others.
  if (!traits_.votes_act) visit(holdout_, mark_, Zone::sheltered, ask);
  if (!some_go_on) visit(0, mark_, traits_.votes_act ? Zone::model : Zone::sheltered, ask);
  return some_done && !some_go_on;
}

// The run can't end before any one LP is done, so it waits for one. Chosen at random, each leaves about half as many
// to go, and the run ends at the same event whichever are chosen. Returns false if all are done.
bool Director::await_a_vote() {
  std::uint64_t highest = 0;
  simulation_.rules.awaited.reset();
  for (LpId id = 0; id < simulation_.lps.size(); ++id) {
    const std::uint64_t lot = Random(0, id).bits();
    if (simulation_.lps.all()[id].body.core.done || lot < highest) continue;
    highest = lot;
    simulation_.rules.awaited = id;
  }
  return simulation_.rules.awaited.has_value();
}

bool Director::has_events_past_end() const {
  return std::ranges::any_of(simulation_.lps.all(), [](const Lp& lp) {
    return lp.body.core.sent_past_end || (lp.body.timers && lp.body.timers->pending > 0);
  });
}

bool Director::stop(StopReason reason, Time time) {
  reason_ = reason;
  end_time_ = time;
  return false;
}

void Director::conclude(Outcome& outcome) {
  outcome.stop_reason = reason_.value();
  outcome.end_time = end_time_;
  outcome.results = Results(end_time_);
  visit(0, end_time_, Zone::sheltered,
        [&](Model& model, Context& context) { return model.finish(context, outcome.results), true; });
  visit(0, end_time_, Zone::model, [](Model& model, Context& context) { return model.destroy(context), true; });
}

}  // namespace rubato
