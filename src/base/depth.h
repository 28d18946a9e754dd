// An event's depth orders it among the events of its time: by priority, and after its cause.
//
//   depths                 hold
//   a band for each        priority above 0, the highest first
//   a very long band       priority 0
//   a band for each        priority below 0
//
// An event that is sent for later starts its priority's band. One that is sent for now goes into the generation after
// its cause's, or starts its own band if that comes later. If its band has passed, it takes a place in the gap between
// two generations, by its priority. A chain that outgrows a band runs on into the next, so causes always come first.
#pragma once

#include <algorithm>
#include <cstdint>

namespace rubato::depth {

inline constexpr int highest_priority = 100;
inline constexpr std::uint32_t generation = 256;
inline constexpr std::uint32_t band = 1 << 20;
inline constexpr std::uint32_t usual = generation / 2 * band;
// So much of the usual band has gaps. After that it does without, so as to hold a chain of over 3 billion.
inline constexpr std::uint32_t with_gaps = usual;
inline constexpr std::uint32_t first_low = 0 - usual;

constexpr std::uint32_t first_of(int priority) {
  const std::uint32_t lower_by = static_cast<std::uint32_t>(-priority) * band;
  return priority >= 0 ? usual + lower_by : first_low + lower_by - band;
}

// For priority 0, the common case of after().
constexpr bool has_usual_successor(std::uint32_t cause) { return cause - usual < with_gaps; }
constexpr std::uint32_t usual_successor(std::uint32_t cause) { return (cause | (generation - 1)) + 1; }

// Of an event that is sent with no delay. It is above UINT32_MAX if there is no room.
constexpr std::uint64_t after(std::uint32_t cause, int priority) {
  const std::uint32_t first = first_of(priority);
  if (cause < first) return first;
  if (cause >= usual + with_gaps && cause < first_low) return std::uint64_t{cause} + 1;
  const bool is_in_own_band = cause - first < (priority == 0 ? with_gaps : band);
  const std::uint64_t place = is_in_own_band ? generation : generation / 2 - priority;
  return std::max(std::uint64_t{cause} + 1, cause - cause % generation + place);
}

}  // namespace rubato::depth
