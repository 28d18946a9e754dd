#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

namespace rubato {

// A scan for pointers reads and writes the program's memory whatever its type, and even where no object lives.
using AnyWord [[gnu::may_alias]] = std::byte*;
[[gnu::no_sanitize("address", "thread")]] inline std::byte* word_at(const std::byte* slot) {
  return *reinterpret_cast<const AnyWord*>(slot);
}
[[gnu::no_sanitize("address", "thread")]] inline void set_word_at(std::byte* slot, std::byte* word) {
  *reinterpret_cast<AnyWord*>(slot) = word;
}

// A stretch of memory.
struct Range {
  std::byte* start;
  std::size_t bytes;

  std::byte* end() const { return start + bytes; }
  bool contains(const void* address) const { return address >= start && address < end(); }

  // Calls visit(slot, word) for each aligned word, as if it were a pointer.
  template <class Visit>
  void for_each_word(Visit visit) const {
    for (std::size_t at = -reinterpret_cast<std::uintptr_t>(start) % sizeof(AnyWord); at + sizeof(AnyWord) <= bytes;
         at += sizeof(AnyWord)) {
      visit(start + at, word_at(start + at));
    }
  }
};

// The one that contains `address`, of ranges that are sorted and apart; or null.
inline const Range* find_range(std::span<const Range> ranges, const void* address) {
  if (ranges.empty() || address < ranges.front().start || address >= ranges.back().end()) return nullptr;
  const auto after = std::upper_bound(ranges.begin(), ranges.end(), address,
                                      [](const void* sought, const Range& range) { return sought < range.start; });
  return after[-1].contains(address) ? &after[-1] : nullptr;
}

// Whether a word is of the size that addresses on heaps and stacks have. Few counts are, and no usual double is.
inline bool looks_like_address(const void* word) {
  const auto value = reinterpret_cast<std::uintptr_t>(word);
  return value >> 40 != 0 && value >> 56 == 0;
}

}  // namespace rubato
