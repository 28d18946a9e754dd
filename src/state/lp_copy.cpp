#include "state/lp_copy.h"

namespace rubato {

// An extent's header is not copied, and has room for its Range and for the null one that ends the list.
static_assert(sizeof(Extent) >= 2 * sizeof(Range));

std::byte* copy_heap(const Lp& lp, std::byte* to) {
  LpHeap::for_each_range(lp.body.heap, lp.extents, [&](std::byte* start, std::size_t bytes) {
    new (to) Range{start, bytes};
    to = static_cast<std::byte*>(std::memcpy(to + sizeof(Range), start, bytes)) + bytes;
  });
  new (to) Range{nullptr, 0};
  return to + sizeof(Range);
}

// The heap's own bookkeeping is among those bytes, so it has the same ranges if they are the same.
bool is_same_as_copy(const Lp& lp, const std::byte* copy) {
  if (std::memcmp(&lp.body, copy, reinterpret_cast<const LpBody*>(copy)->bytes()) != 0) return false;
  copy += body_copy_bytes(lp.body);
  for (bool more = !lp.body.is_whole_state(); more;) {
    const Range range = *reinterpret_cast<const Range*>(copy);
    more = range.start != nullptr;
    if (more && std::memcmp(range.start, copy + sizeof(Range), range.bytes) != 0) return false;
    copy += sizeof(Range) + range.bytes;
  }
  return true;
}

const std::byte* restore_lp(Lp& lp, const std::byte* from, Arena& arena) {
  restore_body(lp.body, from);
  from += body_copy_bytes(lp.body);
  for (bool more = !lp.body.is_whole_state(); more;) {
    const Range range = *reinterpret_cast<const Range*>(from);
    more = range.start != nullptr;
    if (more) std::memcpy(range.start, from + sizeof(Range), range.bytes);
    from += sizeof(Range) + range.bytes;
  }
  lp.extents.rewind(lp.body.heap.age(), arena);
  return from;
}

}  // namespace rubato
