#pragma once

#include <array>
#include <bitset>
#include <cstddef>
#include <cstdint>

#include "base/event.h"
#include "machine/pages.h"

namespace rubato {

// One bit for each line of a huge page: set on the first and the last line of every free range.
using EdgeMap = std::bitset<huge_page / cache_line>;

// Free ranges of whole cache lines, binned by size and merged with their free neighbours, in constant time.
// Blocks in use carry no header. Every huge page that feeds a pool holds the pool's EdgeMap at `edge_offset`.
class Pool {
 public:
  explicit Pool(std::size_t edge_offset) : edge_offset_(edge_offset) {}

  // Null if no free range is sure to fit.
  void* take(std::size_t bytes);
  // Returns the size of the free range that the block has become part of.
  std::size_t give(void* block, std::size_t bytes);
  // Takes out the free range that starts here.
  void withdraw(void* range);

  // Gives the system the pages inside its larger ranges, which stay mapped.
  void vacate();

  std::size_t free_bytes() const { return free_bytes_; }

 private:
  struct Range {
    Range* next;
    Range* previous;
    std::size_t bytes;  // repeated in the range's last word, where the next range finds it
  };

  EdgeMap& edges_of(void* address) const;
  void insert(std::byte* start, std::size_t bytes);

  std::size_t edge_offset_;
  std::size_t free_bytes_ = 0;
  std::uint64_t filled_bins_ = 0;
  std::array<Range*, 64> bins_{};
};

}  // namespace rubato
