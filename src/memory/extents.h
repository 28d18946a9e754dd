#pragma once

#include <cstddef>
#include <cstdint>

#include "memory/arena.h"

namespace rubato {

// An LP heap's clock: the number of times that it has gained or given up an extent. It rolls back with the heap.
using HeapAge = std::uint64_t;

// A block of an arena that belongs to an LP's heap. This header is never checkpointed; its data is.
struct Extent {
  static constexpr HeapAge immortal = ~HeapAge{0};
  // The visitor of one that has come with its LP, and is an arena's on another rank.
  static constexpr const void* other_rank = &immortal;

  Extent* next;
  Extent* previous;
  std::size_t bytes;  // this header included
  HeapAge born;
  HeapAge died;
  const void* visitor;  // these two say which execution of an event acquired it; null if it is not an arena's
  std::uint64_t visit;

  std::byte* data() { return reinterpret_cast<std::byte*>(this + 1); }
  std::byte* end() { return reinterpret_cast<std::byte*>(this) + bytes; }
};

// Every extent that an LP has or may need again, in order of birth. The list does not roll back: a replay finds its
// extents here and so gets the same addresses, and a dead extent stays while a checkpoint could revive it.
class Extents {
 public:
  bool empty() const { return first_ == nullptr; }
  Extent* first() const { return first_; }
  std::size_t bytes() const;

  void append(Extent* extent);
  void remove(Extent* extent);
  void discard(Extent* extent, Arena& arena);

  // The heap is back at `age` for good: later births and deaths never happened.
  void rewind(HeapAge age, Arena& arena);
  // No rollback will go back before `age`.
  void forget_before(HeapAge age, Arena& arena);

 private:
  Extent* first_ = nullptr;  // its `previous` is the last; the last's `next` is null
};

}  // namespace rubato
