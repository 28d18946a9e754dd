#pragma once

#include <rubato/types.h>

#include <algorithm>
#include <array>
#include <utility>

namespace rubato {

// The few shortest of some delays.
class ShortestDelays {
 public:
  ShortestDelays() : ShortestDelays(never) {}
  explicit ShortestDelays(Time each) { delays_.fill(each); }

  void add(Time delay) {
    if (delay >= delays_.back()) return;
    for (Time& kept : delays_) {
      if (delay < kept) std::swap(delay, kept);
    }
  }
  void add(const ShortestDelays& others) {
    for (const Time delay : others.delays_) add(delay);
  }

  Time least() const { return delays_.front(); }
  // Delays that can be as short as they like have a least one too, but it stands alone, and will soon be undercut.
  bool have_a_floor() const { return delays_.back() <= alike * least(); }

 private:
  // Without a floor, one sample in some thousands has six that are this near.
  static constexpr double alike = 1.25;

  std::array<Time, 6> delays_{};
};

// Guesses the least delay of the coming sends between workers from that of the last few intervals. So it forgets a
// model's earlier phase, and one freak does not shrink the windows of all that follow.
class Lookahead {
 public:
  Lookahead() = default;
  // For a placement that has not run yet. Windows that started with no guess would at once be undercut.
  explicit Lookahead(Time forecast) : current_(forecast) {}

  // Of a GVT round, and of an epoch that has none.
  void note(const ShortestDelays& delays) { current_.add(delays); }
  void note(Time least_delay) { current_.add(least_delay); }

  // An interval in which nothing crossed says nothing, unless to overturn a guess of 0.
  void end_interval() {
    if (current_.least() == never && guess() > 0) return;
    recent_[next_++ % recent_.size()] = std::exchange(current_, {});
  }

  // `never` until a send has crossed.
  Time guess() const { return without_freak().least(); }
  bool is_likely_to_hold() const { return without_freak().have_a_floor(); }

 private:
  static constexpr std::size_t remembered = 8;
  // So many other intervals must have known better for one to count as a freak.
  static constexpr std::size_t least_witnesses = 3;

  ShortestDelays without_freak() const {
    std::array<ShortestDelays, remembered + 1> intervals{current_};
    std::ranges::copy(recent_, intervals.begin() + 1);
    std::ranges::sort(intervals, {}, &ShortestDelays::least);
    const bool is_freak = intervals[least_witnesses].least() < never && intervals[0].least() < intervals[1].least() / 2;
    ShortestDelays all;
    for (std::size_t at = is_freak ? 1 : 0; at < intervals.size(); ++at) all.add(intervals[at]);
    return all;
  }

  std::array<ShortestDelays, remembered> recent_;
  std::size_t next_ = 0;
  ShortestDelays current_;
};

}  // namespace rubato
