#pragma once

#include <rubato/types.h>

#include <algorithm>
#include <array>
#include <utility>

namespace rubato {

// Guesses the least delay of the coming sends between workers from that of the last few intervals. So it forgets a
// model's earlier phase, and one freak does not shrink the windows of all that follow.
class Lookahead {
 public:
  Lookahead() { forget(); }

  void note(Time least_delay) { current_ = std::min(current_, least_delay); }

  // An interval in which nothing crossed says nothing, unless to overturn a guess of 0.
  void end_interval() {
    if (current_ == never && guess() > 0) return;
    recent_[next_++ % recent_.size()] = std::exchange(current_, never);
  }

  // `never` until a send has crossed.
  Time guess() const {
    std::array<Time, remembered + 1> lowest{current_};
    std::ranges::copy(recent_, lowest.begin() + 1);
    std::ranges::partial_sort(lowest, lowest.begin() + least_witnesses + 1);
    const bool is_freak = lowest[least_witnesses] < never && lowest[0] < lowest[1] / 2;
    return lowest[is_freak ? 1 : 0];
  }

  // The LPs have been placed afresh.
  void forget() {
    recent_.fill(never);
    current_ = never;
  }

 private:
  static constexpr std::size_t remembered = 8;
  // So many other intervals must have known better for one to count as a freak.
  static constexpr std::size_t least_witnesses = 3;

  std::array<Time, remembered> recent_{};
  std::size_t next_ = 0;
  Time current_ = never;
};

}  // namespace rubato
