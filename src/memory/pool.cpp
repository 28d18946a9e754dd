#include "memory/pool.h"

#include <bit>
#include <cstring>
#include <span>

namespace rubato {
namespace {

// Bins of 1 to 7 lines, then four for each doubling.
unsigned bin_of(std::size_t bytes) {
  const std::size_t lines = bytes / cache_line;
  if (lines < 8) return static_cast<unsigned>(lines);
  const auto shift = static_cast<unsigned>(std::bit_width(lines)) - 3;
  return 4 * shift + static_cast<unsigned>(lines >> shift);
}

std::size_t line_of(const void* address) { return reinterpret_cast<std::uintptr_t>(address) % huge_page / cache_line; }

}  // namespace

EdgeMap& Pool::edges_of(void* address) const {
  std::byte* page = static_cast<std::byte*>(address) - reinterpret_cast<std::uintptr_t>(address) % huge_page;
  return *reinterpret_cast<EdgeMap*>(page + edge_offset_);
}

void* Pool::take(std::size_t bytes) {
  const unsigned own_bin = bin_of(bytes);
  Range* range = bins_[own_bin];
  if (!range || range->bytes < bytes) {
    const std::uint64_t larger = filled_bins_ & ~std::uint64_t{1} << own_bin;
    if (larger == 0) return nullptr;
    range = bins_[std::countr_zero(larger)];
  }
  withdraw(range);
  if (range->bytes > bytes) insert(reinterpret_cast<std::byte*>(range) + bytes, range->bytes - bytes);
  return range;
}

std::size_t Pool::give(void* block, std::size_t bytes) {
  auto* start = static_cast<std::byte*>(block);
  const EdgeMap& edges = edges_of(block);
  const std::size_t line_after = line_of(start) + bytes / cache_line;
  if (line_after < edges.size() && edges[line_after]) {
    auto* after = reinterpret_cast<Range*>(start + bytes);
    withdraw(after);
    bytes += after->bytes;
  }
  // The page's first lines hold its edge maps, so there always is a line before.
  if (edges[line_of(start) - 1]) {
    std::size_t before = 0;
    std::memcpy(&before, start - sizeof before, sizeof before);
    start -= before;
    bytes += before;
    withdraw(start);
  }
  insert(start, bytes);
  return bytes;
}

void Pool::vacate() {
  constexpr std::size_t worth_a_system_call = 4 * small_page;
  for (Range* range : std::span(bins_).subspan(bin_of(worth_a_system_call))) {
    for (; range; range = range->next)
      vacate_pages({reinterpret_cast<std::byte*>(range) + cache_line, range->bytes - 2 * cache_line});
  }
}

void Pool::insert(std::byte* start, std::size_t bytes) {
  const unsigned bin = bin_of(bytes);
  auto* range = new (start) Range{bins_[bin], nullptr, bytes};
  std::memcpy(start + bytes - sizeof bytes, &bytes, sizeof bytes);
  if (range->next) range->next->previous = range;
  bins_[bin] = range;
  free_bytes_ += bytes;
  filled_bins_ |= std::uint64_t{1} << bin;
  EdgeMap& edges = edges_of(start);
  edges[line_of(start)] = edges[line_of(start + bytes - 1)] = true;
}

void Pool::withdraw(void* start) {
  const auto* range = static_cast<Range*>(start);
  const unsigned bin = bin_of(range->bytes);
  (range->previous ? range->previous->next : bins_[bin]) = range->next;
  if (range->next) range->next->previous = range->previous;
  free_bytes_ -= range->bytes;
  if (!bins_[bin]) filled_bins_ &= ~(std::uint64_t{1} << bin);
  EdgeMap& edges = edges_of(start);
  edges[line_of(start)] = edges[line_of(start) + range->bytes / cache_line - 1] = false;
}

}  // namespace rubato
