#pragma once

#include <span>

#include "base/event.h"
#include "memory/arena.h"

namespace rubato {

// Sorts the events of one bucket without moving them: in linear time if they are spread out, O(n log n) at worst.
class BucketSorter {
 public:
  struct Entry {
    std::uint64_t rank;  // agrees with the event order, but may tie; at first the bits of the time
    const Event* event;
  };

  explicit BucketSorter(Arena& arena) : gathered_(arena), sorted_(arena), starts_(arena) {}

  // Gives room for `count` entries, to fill and then sort.
  Entry* gather(std::size_t count);
  std::span<const Entry> sort(std::size_t count);

 private:
  bool is_memory_short(std::size_t count) const;
  std::span<const Entry> sort_in_place(std::span<Entry> entries);
  void sort_into(Entry* from, Entry* to, std::size_t count, unsigned depth, bool by_time);

  ArenaVector<Entry> gathered_;
  ArenaVector<Entry> sorted_;
  ArenaVector<std::uint32_t> starts_;
};

}  // namespace rubato
