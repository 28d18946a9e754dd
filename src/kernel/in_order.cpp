#include "kernel/in_order.h"

#include "state/checkpointer.h"

namespace rubato {
namespace {

// The most events of an epoch. A sync point costs about as much as ten, and is where a stop is noticed.
constexpr unsigned longest_epoch = 1 << 16;
// The report takes one sample for each epoch.
constexpr unsigned recorded_epoch = 8192;
// Tests are short, and must meet many changes of protocol.
constexpr unsigned chaotic_epoch = 50;
// So that looking for changes to pass on to other ranks takes a few hundredths.
constexpr double watches_in_an_epoch = 30;
// A clock read costs as much as an event.
constexpr unsigned events_per_check = 1024;

template <bool is_watched, class Deliver>
[[gnu::always_inline]] inline Request run_event(Workspace& space, const Event* next, Deliver deliver) {
  const Event event = *next;
  space.calendar.pop(next);
  space.prefetch_upcoming_lp();
  if constexpr (is_watched) space.survey.begin_event();
  if (space.frame.execute(space.lps[event.receiver], event)) space.tally.add(event.key, event.receiver);
  if constexpr (is_watched) space.survey.end_event(event, space.frame.sends());
  space.frame.take_sends(deliver);
  release_spill(space.arena, event);
  if (space.frame.has_side_effects()) [[unlikely]]
    return space.frame.take_side_effects().request;
  return Request::none;
}

template <bool is_watched>
Request run_events(Workspace& space, const Plan& plan, unsigned most_events) {
  const Time horizon = plan.horizon;
  const double deadline = static_cast<double>(wall_clock()) + plan.length_ns;
  std::uint64_t noted = space.tally.events;
  const auto is_overdue = [&] {
    space.note_simulated_events(space.tally.events - std::exchange(noted, space.tally.events));
    return static_cast<double>(wall_clock()) > deadline;
  };
  Request request = Request::none;
  const auto run_some = [&](unsigned left) {
    for (; left > 0; --left) {
      const Event* next = Preemption::ticked() ? nullptr : space.next_event();
      if (!next || next->key.time >= horizon) return false;
      if (is_watched && space.recorder) space.record(*next);
      request = run_event<is_watched>(space, next, [&](const Event& sent) { space.calendar.push(sent); });
      if (request != Request::none) return false;
    }
    return true;
  };
  for (unsigned ran = 0; ran < most_events; ran += events_per_check) {
    if (!run_some(std::min(events_per_check, most_events - ran)) || is_overdue()) break;
  }
  space.note_simulated_events(space.tally.events - noted);
  return request;
}

bool may_go_parallel(const Simulation& simulation) {
  return simulation.keeps_shared_blocks_apart() && !simulation.order_for_good;
}

// A saved run may go on in parallel, however it has run so far.
bool is_worth_sorting_blocks(const Simulation& simulation) {
  return simulation.sharing.have_events_written() || !simulation.settings.save.empty();
}

template <class Body>
std::optional<Halt> run_guarded(Simulation& simulation, Workspace& space, Body body) {
  const Nanos start = wall_clock();
  const std::uint64_t events_before = space.tally.events;
  space.frame.activate(Mode::in_order);
  if (may_go_parallel(simulation) && is_worth_sorting_blocks(simulation))
    space.frame.allocator().sort_blocks_by(&simulation.sharing.escapes());
  Request request = Request::none;
  const Ending ending = Guard::current().attempt([&] { request = body(); });
  if (ending == Ending::fenced) throw Sharing::NeedsToBeAlone();
  const Nanos end = wall_clock();
  space.busy_ns += end - start;
  if (space.recorder) {
    space.recorder->note_effort(static_cast<double>(end - start), static_cast<double>(end - start));
    space.recorder->note_span(Span::Kind::in_order, start, end, space.tally.events - events_before);
  }
  const RunningEvent& last = space.frame.event();
  if (ending == Ending::faulted) {
    space.frame.take_side_effects();
    return Halt{last.key, last.lp, Guard::current().fault()};
  }
  return request == Request::none ? std::nullopt : std::optional(Halt{last.key, last.lp, {}, request});
}

}  // namespace

std::optional<Halt> InOrder::advance(const Plan& plan) {
  Simulation& simulation = simulation_;
  Workspace& space = *simulation.workspaces[0];
  const bool is_chaotic = simulation.settings.chaos && !simulation.settings.serial;
  const unsigned most_events = is_chaotic ? chaotic_epoch : space.recorder ? recorded_epoch : longest_epoch;
  space.survey.turn(plan.survey_sends);
  if (simulation.ranks.bridge()) simulation.sharing.note_breach();  // it may have been another rank's
  if (may_go_parallel(simulation) && !is_worth_sorting_blocks(simulation)) simulation.sharing.note_unsorted_events();
  if (space.recorder) {
    space.recorder->note_committed(simulation.tally().latest);
    space.recorder->note_gvt(simulation.tally().latest, simulation.tally().events);
  }
  const auto run = space.recorder || space.survey.is_on() ? run_events<true> : run_events<false>;
  std::optional<Halt> halt;
  const auto start = static_cast<double>(wall_clock());
  const Nanos busy_before = space.busy_ns;
  // Among ranks an epoch costs messages, and a comparison of all shared memory.
  const double least_ns =
      simulation.ranks.bridge() && !is_chaotic ? std::max(plan.length_ns, watches_in_an_epoch * watch_ns_) : 0;
  const auto goes_on = [&] {
    const Event* next = least_ns > 0 && !halt ? space.next_event() : nullptr;
    return next && next->key.time < plan.horizon && static_cast<double>(wall_clock()) < start + least_ns &&
           !simulation.must_end_epoch(plan.heeds_interrupt);
  };
  changes_ = simulation.sharing.watch(Sharing::Code::events, [&] {
    do {
      Preemption::clear_tick();
      halt = run_guarded(simulation, space, [&] { return run(space, plan, most_events); });
    } while (goes_on());
  });
  watch_ns_ = static_cast<double>(wall_clock() - (space.busy_ns - busy_before)) - start;
  space.survey.pause();
  simulation.publish(simulation.tally(), 1);
  return halt;
}

Rendezvous hold_rendezvous(Simulation& simulation, const Halt& request,
                           const std::function<void(const Event&)>& deliver) {
  Workspace& space = simulation.workspace_of(request.lp);
  const Event* next = space.next_event();
  if (!next || next->key != request.key) return {};  // it was cancelled at the last moment
  if (request.breach) simulation.sharing.note_breach();
  Checkpointer::note_outside_change(simulation.lps[next->receiver]);
  if (is_cross_state_program() && simulation.rules.traits.tracking_handler) space.frame.enter_twin(next->receiver);
  Rendezvous rendezvous{.has_run = true};
  const auto run = [&] {
    rendezvous.halt = run_guarded(simulation, space, [&] { return run_event<false>(space, next, std::cref(deliver)); });
  };
  simulated::note_events(1, nullptr);
  rendezvous.changes = simulation.sharing.watch(Sharing::Code::events, run, request.lp);
  if (space.frame.is_twin() && rubato_wrote_anywhere)
    simulation.for_each_lp([](LpId /*id*/, Lp& lp) { Checkpointer::note_outside_change(lp); });
  space.frame.leave_twin();
  return rendezvous;
}

}  // namespace rubato
