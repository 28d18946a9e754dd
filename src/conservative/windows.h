// The rounds of the conservative protocol, as a pure function of what the workers report.
//
// In round r a worker
//   1. waits for every worker's Status of round r - 2, and takes in the events that they sent it then;
//   2. runs its events up to a limit, which all workers work out alike from those;
//   3. posts its own Status, with the events that it has sent.
// Waiting only for the round before last hides both the way from core to core and a round's uneven load.
//
// Let M be the lowest `lowest` of round r - 2. Every event that has run since is at or after M, so what it sent across
// is at or after M + L, if L is the least delay of such sends. All that was sent earlier has been taken in. So the
// events before M + L are safe. Each round goes half that far, so that two fit in.
//
// Where L is 0, the workers go in lockstep: the generation of M is still safe, as all that it sends is of a later one.
//
// L is only a guess. What makes the result right is that a worker notices any event that arrives in its past, and
// lowers the ceiling to it. The rounds end when nothing is left below the ceiling, and all below it has run in order.
#pragma once

#include <optional>

#include "base/event.h"

namespace rubato {

// What a worker says after a round; merged, what all do.
struct Status {
  EventKey lowest = no_event;   // of its pending events, and of those that it has sent in this round and the last
  EventKey ceiling = no_event;  // no event from here on may commit in this epoch
  Time least_delay = never;     // of its sends to other workers in this epoch
  std::uint32_t events = 0;     // that it ran in this round; merged, the most
  bool had_enough = false;      // to do in this round, however few its events were
  bool must_end = false;        // any one worker can end the epoch with this
  bool may_end = true;          // and all together with this

  void merge(const Status& other) {
    lowest = std::min(lowest, other.lowest);
    ceiling = std::min(ceiling, other.ceiling);
    least_delay = std::min(least_delay, other.least_delay);
    events = std::max(events, other.events);
    had_enough |= other.had_enough;
    must_end |= other.must_end;
    may_end &= other.may_end;
  }
};

// Each worker has its own, and all give the same answers.
class Windows {
 public:
  // A round of more events is cut short, so that the workers keep hearing from each other.
  static constexpr std::uint32_t most_events(std::uint32_t enough_events) { return 16 * enough_events; }
  // Rounds of this many events cost workers on one machine nothing to speak of, and what they send still fits the
  // cache.
  static constexpr std::uint32_t usually_enough = 1024;

  // `lookahead` may be `never`, if no send has crossed yet. `width` is the last epoch's, or 0.
  Windows(Time lookahead, Time width, const EventKey& ceiling, std::uint32_t enough_events = usually_enough)
      : planned_lookahead_(lookahead),
        lookahead_(lookahead),
        width_(width),
        ceiling_(ceiling),
        enough_events_(enough_events) {}

  // Takes the merged status of the round before last. Gives the key that this round's events must be below, or nothing
  // if the epoch is over.
  std::optional<EventKey> next(const Status& all);
  // The same, for an epoch that is being run again, and must get as far as its ceiling.
  void ignore_wishes_to_end() { heeds_wishes_ = false; }

  const EventKey& ceiling() const { return ceiling_; }
  // No event before this time is left.
  Time floor() const { return floor_; }
  Time width() const { return width_; }
  // Only then does `had_enough` matter.
  bool may_widen() const { return width_ < lookahead_; }

 private:
  EventKey limit_after(const EventKey& lowest);
  void adapt_width(const Status& all);
  void wind_down(const Status& all);

  Time planned_lookahead_;
  Time lookahead_;
  Time width_;  // bounds a window that the lookahead would let hold too many events
  EventKey ceiling_;
  std::uint32_t enough_events_;
  Time floor_ = never;
  Time limit_ = 0;
  EventKey furthest_limit_;
  std::uint64_t rounds_ = 0;
  std::optional<std::uint64_t> ending_since_;  // a round
  bool heeds_wishes_ = true;
};

}  // namespace rubato
