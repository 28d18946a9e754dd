// A whole LP as bytes, in memory that the caller provides: its body, and then each stretch of its heap behind
// that stretch's address and size. It is the cheapest way to save a small LP, or one that is saved only now and then.
#pragma once

#include <cstring>

#include "base/range.h"
#include "state/lp.h"

namespace rubato {

// A body is copied in whole multiples of 16 bytes. The word after it is still part of its record.
inline std::size_t body_copy_bytes(const LpBody& body) {
  return std::max<std::size_t>(body.bytes(), sizeof(LpBody)) + sizeof(void*);
}

// Gives the end of the copy.
inline std::byte* copy_body(const LpBody& body, std::byte* to) {
  constexpr std::size_t usual = sizeof(LpBody) + sizeof(void*);
  const auto* from = reinterpret_cast<const std::byte*>(&body);
  std::memcpy(to, from, usual);
  if (body.heap.used <= HeapSeed::least_nursery) return to + usual;
  const std::size_t more = body.heap.used - HeapSeed::least_nursery;
  return static_cast<std::byte*>(std::memcpy(to + usual, from + usual, more)) + more;
}

inline void restore_body(LpBody& body, const std::byte* from) {
  std::memcpy(static_cast<void*>(&body), from, reinterpret_cast<const LpBody*>(from)->bytes());
}

// No less than a copy of the LP takes.
inline std::size_t most_copy_bytes(const Lp& lp) {
  std::size_t bytes = body_copy_bytes(lp.body);
  for (const Extent* extent = lp.extents.first(); extent; extent = extent->next)
    bytes += extent->died == Extent::immortal ? extent->bytes : 0;
  return bytes;
}

std::byte* copy_heap(const Lp& lp, std::byte* to);

inline std::byte* copy_lp(const Lp& lp, std::byte* to) {
  to = copy_body(lp.body, to);
  return lp.body.is_whole_state() ? to : copy_heap(lp, to);
}

bool is_same_as_copy(const Lp& lp, const std::byte* copy);

// The extents that the LP has gained since go back to the arena, and those that it has freed are revived.
// Gives the end of the copy.
const std::byte* restore_lp(Lp& lp, const std::byte* from, Arena& arena);

}  // namespace rubato
