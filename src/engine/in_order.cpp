#include "engine/in_order.h"

namespace rubato {
namespace {

Wish settle_aftermath(Workspace& space, Writer& writer) {
  const Frame::Aftermath aftermath = space.frame.take_aftermath();
  const Sandbox& event = space.frame.sandbox();
  if (aftermath.effects) writer.write(*aftermath.effects, event.lp(), event.key());
  if (!aftermath.silent) space.tally.add(event.key(), event.lp());
  return aftermath.wish;
}

Wish run_events(Workspace& space, Writer& writer, Time horizon, unsigned most_events) {
  for (unsigned left = most_events; left > 0 && !Sandbox::ticked(); --left) {
    const Event* next = space.next_event();
    if (!next || next->key.time >= horizon) break;
    const Event event = *next;
    space.calendar.pop(next);
    space.prefetch_upcoming_lp();
    space.frame.execute(space.lps[event.receiver], event);
    space.frame.take_sends([&](const Event& sent) { space.calendar.push(sent); });
    release_spill(space.arena, event);
    if (!space.frame.has_aftermath()) [[likely]] {
      space.tally.add(event.key, event.receiver);
    } else if (const Wish wish = settle_aftermath(space, writer); wish != Wish::none) {
      return wish;
    }
  }
  return Wish::none;
}

}  // namespace

std::optional<Halt> run_in_order(Simulation& simulation, Time horizon, unsigned most_events) {
  const Nanos start = wall_clock();
  Workspace& space = *simulation.workspaces[0];
  space.frame.activate(Sandbox::Mode::in_order);
  Sandbox::clear_tick();
  Wish wish = Wish::none;
  const Ending ending =
      Guard::current().attempt([&] { wish = run_events(space, simulation.writer, horizon, most_events); });
  space.busy_ns += wall_clock() - start;
  const Sandbox& last = space.frame.sandbox();
  if (ending == Ending::faulted) {
    settle_aftermath(space, simulation.writer);
    return Halt{last.key(), last.lp(), Guard::current().fault()};
  }
  const Tally tally = simulation.tally();
  simulation.progress.publish(tally.latest, tally.events, simulation.progress.undone.load(std::memory_order_relaxed));
  return wish == Wish::none ? std::nullopt : std::optional(Halt{last.key(), last.lp(), {}, wish == Wish::pause});
}

void run_serially(Simulation& simulation, Director& director) {
  director.create_lps();
  std::optional<Halt> halt;
  while (director.goes_on(halt)) halt = run_in_order(simulation, director.horizon());
}

}  // namespace rubato
