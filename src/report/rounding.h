// Figures for a person who reads them in passing.
#pragma once

#include <fmt/format.h>

#include <cstdint>
#include <string>

namespace rubato {

inline std::string round_duration(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", seconds);
  return seconds < 6000 ? fmt::format("{:.0f} min", seconds / 60) : fmt::format("{:.3g} h", seconds / 3600);
}

inline std::string round_count(double count) {
  if (count >= 1e6) return fmt::format("{:.1f}M", count / 1e6);
  return count >= 1e3 ? fmt::format("{:.1f}k", count / 1e3) : fmt::format("{:.0f}", count);
}

// The share of executed events that committed.
inline double efficiency(std::uint64_t committed, std::uint64_t executed) {
  return executed == 0 ? 1 : static_cast<double>(committed) / static_cast<double>(executed);
}

}  // namespace rubato
