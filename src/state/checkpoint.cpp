#include "state/checkpoint.h"

#include <algorithm>
#include <cstring>

#include "base/prefetch.h"
#include "memory/cards.h"

namespace rubato {

Checkpoint* Checkpoint::take(const Lp& lp, std::span<const Range> ranges, Arena& arena) {
  std::size_t bytes = 0;
  for (const Range& range : ranges) {
    bytes += sizeof(Range) + range.bytes;
    prefetch_line(range.start);
  }
  const std::size_t body_bytes = body_copy_bytes(lp.body);
  void* block = arena.allocate(sizeof(Checkpoint) + body_bytes + bytes, Access::mild);
  auto* checkpoint = new (block) Checkpoint;
  checkpoint->saved_bytes_ = bytes;
  checkpoint->age_ = lp.body.heap.age();
  checkpoint->has_dead_extents = lp.body.heap.root && lp.body.heap.root->dropped_bytes > 0;
  checkpoint->body_bytes_ = static_cast<unsigned>(body_bytes);
  std::byte* cursor = copy_body(lp.body, static_cast<std::byte*>(block) + sizeof(Checkpoint));
  for (const Range& range : ranges) {
    new (cursor) Range(range);
    std::memcpy(cursor + sizeof(Range), range.start, range.bytes);
    cursor += sizeof(Range) + range.bytes;
  }
  return checkpoint;
}

void Checkpoint::release(Arena& arena) {
  if (witness) witness->release(arena);
  arena.release(this, ranges_offset() + saved_bytes_, Access::mild);
}

template <class Visit>
void Checkpoint::for_each_range(Visit visit) const {
  const std::byte* cursor = reinterpret_cast<const std::byte*>(this) + ranges_offset();
  for (const std::byte* end = cursor + saved_bytes_; cursor < end;) {
    const Range range = *reinterpret_cast<const Range*>(cursor);
    visit(range, cursor + sizeof(Range));
    cursor += sizeof(Range) + range.bytes;
  }
}

std::size_t Checkpoint::restore_all(Lp& lp) const {
  restore_body(lp.body, body());
  for (const Checkpoint* link = base; link != newer; link = link->newer) {
    link->for_each_range([](Range range, const std::byte* copy) { std::memcpy(range.start, copy, range.bytes); });
  }
  return base->saved_bytes_ + chain_bytes;
}

std::size_t Checkpoint::restore_only(Lp& lp, std::span<const Range> changed) const {
  restore_body(lp.body, body());
  std::size_t restored = 0;
  for (const Checkpoint* link = base; link != newer; link = link->newer) {
    if (link != this) link->newer->prefetch_ranges();
    link->for_each_range([&](Range saved, const std::byte* copy) {
      auto range = std::ranges::upper_bound(changed, saved.start, {}, &Range::end);
      for (; range != changed.end() && range->start < saved.end(); ++range) {
        std::byte* start = std::max(range->start, saved.start);
        const auto bytes = static_cast<std::size_t>(std::min(range->end(), saved.end()) - start);
        std::memcpy(start, copy + (start - saved.start), bytes);
        restored += bytes;
      }
    });
  }
  return restored;
}

// Both list their ranges in the order of the heap's extents.
bool Checkpoint::absorb_newer() {
  if (is_outgrown) return false;
  std::byte* cursor = reinterpret_cast<std::byte*>(this) + ranges_offset();
  const std::byte* const end = cursor + saved_bytes_;
  newer->prefetch_ranges();
  newer->for_each_range([&](Range range, const std::byte* copy) {
    while (cursor < end) {
      const Range own = *reinterpret_cast<const Range*>(cursor);
      if (range.start >= own.start && range.end() <= own.end()) {
        std::memcpy(cursor + sizeof(Range) + (range.start - own.start), copy, range.bytes);
        return;
      }
      cursor += sizeof(Range) + own.bytes;
    }
    is_outgrown = true;
  });
  return !is_outgrown;
}

// Each range's header says where the next is, so without this the walk would wait for one miss after another.
void Checkpoint::prefetch_ranges() const {
  const std::byte* ranges = reinterpret_cast<const std::byte*>(this) + ranges_offset();
  for (std::size_t at = 0; at < std::min<std::size_t>(saved_bytes_, 4096); at += cache_line) prefetch_line(ranges + at);
}

void Checkpoint::mark_ranges() const {
  for_each_range([](Range range, const std::byte*) { Cards::mark(range.start, range.bytes); });
}

double Checkpoint::changed_share(std::size_t samples) const {
  const std::size_t stride = (saved_bytes_ / samples / Cards::card_bytes | 1) * Cards::card_bytes;
  double compared = 0;
  double changed = 0;
  std::size_t at = 0;
  for_each_range([&](Range range, const std::byte* copy) {
    for (; at < range.bytes; at += stride, ++compared) {
      if (std::memcmp(range.start + at, copy + at, std::min(Cards::card_bytes, range.bytes - at)) != 0) ++changed;
    }
    at -= range.bytes;
  });
  return changed / std::max(compared, 1.0);
}

const std::byte* Checkpoint::first_difference() const {
  const std::byte* found = nullptr;
  for_each_range([&](Range range, const std::byte* copy) {
    if (!found && std::memcmp(range.start, copy, range.bytes) != 0)
      found = std::mismatch(range.start, range.start + range.bytes, copy).first;
  });
  return found;
}

}  // namespace rubato
