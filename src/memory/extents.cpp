#include "memory/extents.h"

#include <utility>

#include "memory/owner_tags.h"

namespace rubato {

std::size_t Extents::bytes() const {
  std::size_t total = 0;
  for (const Extent* extent = first_; extent; extent = extent->next) total += extent->bytes;
  return total;
}

void Extents::append(Extent* extent) {
  extent->next = nullptr;
  if (first_) {
    extent->previous = first_->previous;
    extent->previous->next = extent;
  } else {
    first_ = extent;
  }
  first_->previous = extent;
}

void Extents::remove(Extent* extent) {
  (extent->next ? extent->next : first_)->previous = extent->previous;
  (extent == first_ ? first_ : extent->previous->next) = extent->next;
  extent->next = extent->previous = nullptr;  // the fence would take these for pointers that the model has left
}

void Extents::discard(Extent* extent, Arena& arena) {
  remove(extent);
  OwnerTags::set(extent, extent->bytes, OwnerTags::given_up);
  if (extent->visitor == Extent::other_rank) return arena.release_foreign(extent, extent->bytes);
  if (extent->visitor) arena.release(extent, extent->bytes, Access::intensive);
}

void Extents::rewind(HeapAge age, Arena& arena) {
  for (Extent* next = first_; next;) {
    Extent* extent = std::exchange(next, next->next);
    if (extent->died >= age) extent->died = Extent::immortal;
    if (extent->born >= age) discard(extent, arena);
  }
}

void Extents::forget_before(HeapAge age, Arena& arena) {
  for (Extent* next = first_; next;) {
    Extent* extent = std::exchange(next, next->next);
    if (extent->died < age) discard(extent, arena);
  }
}

}  // namespace rubato
