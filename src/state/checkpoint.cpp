#include "state/checkpoint.h"

#include <cstring>

namespace rubato {

std::size_t Checkpoint::state_bytes(const Lp& lp) {
  std::size_t total = 0;
  LpHeap::for_each_range(lp.body.heap, lp.extents,
                         [&](std::byte*, std::size_t bytes) { total += sizeof(Range) + bytes; });
  return total;
}

Checkpoint* Checkpoint::take(const Lp& lp, std::size_t state_bytes, unsigned interval, Arena& arena) {
  void* block = arena.allocate(sizeof(Checkpoint) + interval * sizeof(Event) + state_bytes, Access::mild);
  auto* checkpoint = new (block) Checkpoint;
  checkpoint->capacity_ = interval;
  checkpoint->saved_bytes_ = state_bytes;
  checkpoint->age_ = lp.body.heap.age();
  checkpoint->body_ = lp.body;
  std::byte* cursor = static_cast<std::byte*>(block) + checkpoint->ranges_offset();
  LpHeap::for_each_range(lp.body.heap, lp.extents, [&](std::byte* start, std::size_t bytes) {
    new (cursor) Range{start, bytes};
    std::memcpy(cursor + sizeof(Range), start, bytes);
    cursor += sizeof(Range) + bytes;
  });
  return checkpoint;
}

void Checkpoint::release(Arena& arena) {
  for (const Event& event : std::span(journal(), events)) release_spill(arena, event);
  arena.release(this, ranges_offset() + saved_bytes_, Access::mild);
}

void Checkpoint::restore(Lp& lp) const {
  lp.body = body_;
  const std::byte* cursor = reinterpret_cast<const std::byte*>(this) + ranges_offset();
  for (const std::byte* end = cursor + saved_bytes_; cursor < end;) {
    const auto* range = reinterpret_cast<const Range*>(cursor);
    std::memcpy(range->start, range + 1, range->bytes);
    cursor += sizeof(Range) + range->bytes;
  }
}

}  // namespace rubato
