#include "engine/in_order.h"

#include "state/checkpointer.h"

namespace rubato {
namespace {

Wish settle_aftermath(Workspace& space, Writer& writer) {
  const Frame::Aftermath aftermath = space.frame.take_aftermath();
  const Sandbox& event = space.frame.sandbox();
  if (aftermath.effects) writer.write(*aftermath.effects, event.lp(), event.key());
  if (!aftermath.silent) space.tally.add(event.key(), event.lp());
  return aftermath.wish;
}

template <class Deliver>
Wish run_event(Workspace& space, Writer& writer, const Event* next, Deliver deliver) {
  const Event event = *next;
  space.calendar.pop(next);
  space.prefetch_upcoming_lp();
  space.frame.execute(space.lps[event.receiver], event);
  space.frame.take_sends(deliver);
  release_spill(space.arena, event);
  if (space.frame.has_aftermath()) [[unlikely]]
    return settle_aftermath(space, writer);
  space.tally.add(event.key, event.receiver);
  return Wish::none;
}

template <bool records>
Wish run_events(Workspace& space, Writer& writer, Time horizon, unsigned most_events) {
  Wish wish = Wish::none;
  for (unsigned left = most_events; left > 0 && wish == Wish::none && !Sandbox::ticked(); --left) {
    const Event* next = space.next_event();
    if (!next || next->key.time >= horizon) break;
    if constexpr (records) {
      if (space.tally.events % space.recorder->traffic_stride() == 0) space.recorder->note_traffic(*next);
      if (space.recorder->wants_steps())
        space.recorder->note_step({next->key, next->receiver, 1, space.lps[next->receiver].body.sends});
    }
    wish = run_event(space, writer, next, [&](const Event& sent) { space.calendar.push(sent); });
  }
  return wish;
}

template <class Body>
std::optional<Halt> run_guarded(Workspace& space, Writer& writer, Body body) {
  const Nanos start = wall_clock();
  const std::uint64_t events_before = space.tally.events;
  space.frame.activate(Sandbox::Mode::in_order);
  Wish wish = Wish::none;
  const Ending ending = Guard::current().attempt([&] { wish = body(); });
  const Nanos end = wall_clock();
  space.busy_ns += end - start;
  if (space.recorder) {
    space.recorder->note_effort(static_cast<double>(end - start));
    space.recorder->note_span(Span::Kind::in_order, start, end, space.tally.events - events_before);
  }
  const Sandbox& last = space.frame.sandbox();
  if (ending == Ending::faulted) {
    settle_aftermath(space, writer);
    return Halt{last.key(), last.lp(), Guard::current().fault()};
  }
  return wish == Wish::none ? std::nullopt : std::optional(Halt{last.key(), last.lp(), {}, wish});
}

}  // namespace

std::optional<Halt> run_in_order(Simulation& simulation, Time horizon, unsigned most_events) {
  Workspace& space = *simulation.workspaces[0];
  Sandbox::clear_tick();
  if (space.recorder) {
    space.recorder->note_committed(simulation.tally().latest);
    space.recorder->note_gvt(simulation.tally().latest, simulation.tally().events);
    most_events = std::min(most_events, 8192U);
  }
  const std::optional<Halt> halt = run_guarded(space, simulation.writer, [&] {
    return (space.recorder ? run_events<true> : run_events<false>)(space, simulation.writer, horizon, most_events);
  });
  const Tally tally = simulation.tally();
  Sample sample{.gvt = tally.latest, .committed = tally.events, .workers = 1};
  for (const auto& each : simulation.workspaces) {
    sample.undone += each->counters.undone_events;
    sample.incremental += each->counters.incremental_events;
  }
  simulation.publish(sample);
  return halt;
}

std::optional<Halt> hold_rendezvous(Simulation& simulation, const Halt& request,
                                    const std::function<void(const Event&)>& deliver) {
  Workspace& space = simulation.workspace_of(request.lp);
  const Event* next = space.next_event();
  if (!next || next->key != request.key) return std::nullopt;  // it was cancelled at the last moment
  ++simulation.workspaces[0]->counters.rendezvous;
  Checkpointer::note_outside_change(simulation.lps[next->receiver]);
  if (is_cross_state_program()) space.frame.enter_twin(next->receiver);
  const std::optional<Halt> halt = run_guarded(
      space, simulation.writer, [&] { return run_event(space, simulation.writer, next, std::cref(deliver)); });
  if (space.frame.is_twin() && rubato_wrote_anywhere)
    std::ranges::for_each(simulation.lps.all(), Checkpointer::note_outside_change);
  space.frame.leave_twin();
  return halt;
}

void run_serially(Simulation& simulation, Director& director) {
  director.create_lps();
  std::optional<Halt> halt;
  while (director.goes_on(halt)) halt = run_in_order(simulation, director.horizon());
}

}  // namespace rubato
