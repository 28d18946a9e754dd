// How far a worker should run ahead of the others. Pure functions of what it has measured.
#pragma once

#include <algorithm>
#include <cstdint>

namespace rubato {

// What optimism cost one worker over an interval of time, all in nanoseconds.
struct OptimismCosts {
  double working = 0;
  double wasted = 0;    // the part of that spent on events that were undone, and on undoing them
  double waiting = 0;   // held back by the window, as far as that matters
  double overhead = 0;  // exchanging batches and clocks between slices
};

// A slice is half a window, and must hold an event. Beyond the widest, the history no longer fits the cache.
inline constexpr double narrowest_window = 2;
inline constexpr double widest_window = 4096;
// Small enough to settle near the balance, and large enough to cross the whole range in forty steps.
inline constexpr double window_step = 0.2;

// Waste grows with the window, while waiting and overhead shrink, so the window moves towards their balance.
inline double next_window(double window, const OptimismCosts& costs) {
  const double caution = costs.waiting + costs.overhead;
  const bool too_wide = costs.wasted > caution || costs.wasted > costs.working / 2;
  return std::clamp(window * (too_wide ? 1 - window_step : 1 + window_step), narrowest_window, widest_window);
}

// The bytes that one worker may hold in uncommitted events: enough to keep checkpoints of large states flowing,
// but only a small share of what is left under the limit.
inline std::uint64_t speculation_bytes(std::uint64_t limit, std::uint64_t in_use, unsigned workers) {
  constexpr std::uint64_t usual = std::uint64_t{8} << 20;
  constexpr std::uint64_t least = 64 * 1024;  // below this, a worker would wait for GVT after every few events
  constexpr std::uint64_t share_of_left = 8;
  constexpr std::uint64_t share_of_used = 8;
  const std::uint64_t left = limit - std::min(limit, in_use);
  return std::max(std::min(left / share_of_left / workers, std::max(usual, in_use / share_of_used / workers)), least);
}

}  // namespace rubato
