#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "base/event.h"

namespace rubato {

// Chooses the times at which a run pauses for votes and observers. It sees committed quantities only, so every
// protocol on any number of threads gets the same marks.
class MarkSchedule {
 public:
  // With `every` at 0, marks are spaced by the number of events.
  MarkSchedule(Time every, std::uint64_t lps) : every_(every), lps_(lps) {}

  // The mark after the last one. The events that have committed so far are all before `next_event`.
  Time next(Time next_event, std::uint64_t committed) {
    return every_ > 0 ? every_ * static_cast<double>(++count_) : spaced(next_event, committed);
  }

  // Leaves out the multiples at which nothing can have changed.
  void skip_to(Time next_event) {
    if (every_ > 0 && next_event / every_ < 0x1p62) {
      count_ = std::max(count_, static_cast<std::uint64_t>(std::max(next_event / every_ - 1, 0.0)));
    }
  }

 private:
  // These place the marks, and so decide where a run stops: a change to one changes results.
  static constexpr std::uint64_t probes = 4;
  static constexpr std::uint64_t overshoot_share = 20;
  static constexpr std::uint64_t fewest_events = 16;

  // The first few marks come after each distinct time, to learn the model's scale. Then each step aims at a
  // twentieth of the events so far: a stop is overshot by about that, and the number of marks grows only as a
  // logarithm. A mark visits every LP, so a step is never aimed at fewer events than there are LPs.
  Time spaced(Time next_event, std::uint64_t committed) {
    if (count_ > 0 && count_ <= probes) {
      span_ = std::min(span_, next_event - start_);
    } else if (count_ > probes) {
      const auto aim = static_cast<double>(std::max<std::uint64_t>({committed / overshoot_share, lps_, fewest_events}));
      span_ *= std::min(aim / static_cast<double>(committed - committed_before_ + 1), 2.0);
    }
    start_ = next_event;
    committed_before_ = committed;
    const Time soonest = std::nextafter(next_event, never);
    if (++count_ <= probes) return soonest;
    span_ = std::max(span_, soonest - next_event);
    return std::max(next_event + span_, soonest);
  }

  Time every_;
  std::uint64_t lps_;
  std::uint64_t count_ = 0;
  Time span_ = never;
  Time start_ = 0;
  std::uint64_t committed_before_ = 0;
};

}  // namespace rubato
