// How far a worker should run ahead of the others. Pure functions of what it has measured.
#pragma once

#include <algorithm>
#include <cstdint>

namespace rubato {

// What optimism cost one worker over a stretch of time, all in nanoseconds.
struct OptimismCosts {
  double working = 0;
  double wasted = 0;    // the part of that spent on events that were undone, and on undoing them
  double waiting = 0;   // held back by the window
  double overhead = 0;  // exchanging batches and clocks between slices
};

inline constexpr double narrowest_window = 2;
inline constexpr double widest_window = 4096;

// Waste grows with the window, while waiting and overhead shrink, so the window moves towards their balance. Waiting
// counts for less: a worker that waits has time to spare, but its mistakes cost the worker that has none.
inline double next_window(double window, const OptimismCosts& costs) {
  const double caution = costs.waiting / 4 + costs.overhead;
  const bool too_wide = costs.wasted > caution || costs.wasted > costs.working / 2;
  return std::clamp(window * (too_wide ? 0.8 : 1.2), narrowest_window, widest_window);
}

// The bytes that one worker may hold in uncommitted events: enough to keep checkpoints of large states flowing,
// but only a small share of what is left under the limit.
inline std::uint64_t speculation_bytes(std::uint64_t limit, std::uint64_t in_use, unsigned workers) {
  constexpr std::uint64_t usual = std::uint64_t{32} << 20;
  const std::uint64_t left = limit - std::min(limit, in_use);
  return std::max<std::uint64_t>(std::min(left / 8 / workers, std::max(usual, in_use / 4 / workers)), 64 * 1024);
}

}  // namespace rubato
