#include "balance/assessment.h"

namespace rubato {
namespace {

// Each LP's first checkpoint is paid for once. While those take this share of the work, its rate says little.
constexpr double warming_share = 0.15;
// Windows are kept far narrower than a lookahead that holds this many events, so it may well be undercut.
constexpr double ample_window = 1 << 16;

// Generous guesses at what Time Warp adds to an event, to a send that crosses, and for a byte of a checkpoint.
// Most of that is the cache misses that they cause the model.
constexpr double record_ns = 120;
constexpr double crossing_ns = 200;
constexpr double saved_byte_ns = 4;

double total_of(double Effort::*figure, const Interval& interval) {
  double total = 0;
  for (const Effort& effort : interval.efforts) total += effort.*figure;
  return total;
}

// Windows skip idle times, so for a model that comes in bursts, what they have held says more than the mean pace.
double window_events(const Interval& interval, const Circumstances& circumstances) {
  const auto& [choice, learnt, simultaneous_events, prefers_windows] = circumstances;
  const Time lookahead = learnt.guess();
  // In order nothing can cross, so it takes a trial of Time Warp to learn a lookahead afresh.
  if (lookahead == never) return choice.protocol == ProtocolKind::in_order ? simultaneous_events : never;
  // An event that is alone in its window tells nothing, as no window is shorter than that.
  const double rounds = interval.efforts[0].windows;
  const double held = 2 * interval.events / rounds - 1;
  if (lookahead == 0) return rounds > 0 ? std::min(simultaneous_events, held) : simultaneous_events;
  const double by_pace = std::max(interval.events, crossings_in(interval)) * lookahead / interval.virtual_span;
  if (rounds > 0) return std::max(by_pace, held);
  return learnt.is_likely_to_hold() || by_pace > ample_window || prefers_windows ? by_pace : 0;
}

}  // namespace

double crossings_in(const Interval& interval) { return total_of(&Effort::remote_sends, interval); }
double rendezvous_in(const Interval& interval) { return total_of(&Effort::rendezvous, interval); }

double event_ns_in(const Interval& interval) {
  constexpr double light_event_ns = 100;
  double busy_ns = light_event_ns;
  for (const Effort& effort : interval.efforts) busy_ns += effort.busy_ns();
  return busy_ns / (interval.events + 1);
}

// Slices end at random places, so they sample that.
double simultaneous_events_in(const Interval& interval) {
  double events = 0;
  for (const Effort& effort : interval.efforts) events += effort.tied_slices / (effort.slices - effort.tied_slices + 1);
  return events;
}

Controller::Interval assess(const Interval& interval, const Circumstances& circumstances) {
  double busy_ns = 0;
  double first_saving_ns = 0;
  double bookkeeping_ns = 0;
  for (const Effort& effort : interval.efforts) {
    busy_ns += std::min(effort.busy_ns(), interval.ns);  // it may have gone on through another's page fault
    first_saving_ns += effort.first_saving_ns;
    bookkeeping_ns +=
        record_ns * effort.executed + crossing_ns * effort.remote_sends + saved_byte_ns * effort.saved_bytes;
  }
  const Choice& choice = circumstances.choice;
  return {.ns = interval.ns,
          .events = interval.events,
          .busy_share = choice.protocol == ProtocolKind::in_order ? 1 : busy_ns / interval.ns / choice.workers,
          .promised_gain = choice.protocol == ProtocolKind::optimistic ? (busy_ns - bookkeeping_ns) / interval.ns : 0,
          .window_events = window_events(interval, circumstances),
          .is_warming_up = first_saving_ns > warming_share * busy_ns};
}

}  // namespace rubato
