#include "state/lp_copy.h"

#include <utility>

namespace rubato {
namespace {

// Stands before the bytes of a stretch of the heap, unless they are all 0. One with no start ends the list.
struct Stretch {
  std::byte* start;
  std::size_t bytes : 63;
  bool is_blank : 1;

  const std::byte* copy() const { return reinterpret_cast<const std::byte*>(this + 1); }
  const Stretch* next() const { return reinterpret_cast<const Stretch*>(copy() + (is_blank ? 0 : bytes)); }
};

// Large tables are often mostly empty. A shorter blank is not worth a break in the copying.
constexpr std::size_t shortest_blank = 512;

// An extent's header is not copied, and has room for its first Stretch and for the one that ends the list.
static_assert(sizeof(Extent) >= 2 * sizeof(Stretch) && shortest_blank >= 2 * sizeof(Stretch));

bool is_blank(const std::byte* start, std::size_t bytes) {
  return !word_at(start) && std::memcmp(start, start + sizeof(void*), bytes - sizeof(void*)) == 0;
}

std::byte* copy_stretch(std::byte* start, std::size_t bytes, std::byte* to) {
  new (to) Stretch{start, bytes, false};
  return static_cast<std::byte*>(std::memcpy(to + sizeof(Stretch), start, bytes)) + bytes;
}

[[gnu::noinline]] std::byte* copy_without_blanks(std::byte* start, std::size_t bytes, std::byte* to) {
  std::size_t copied = 0;
  for (std::size_t at = 0; at + shortest_blank <= bytes; at += shortest_blank) {
    const std::size_t first = at;
    while (at + shortest_blank <= bytes && is_blank(start + at, shortest_blank)) at += shortest_blank;
    if (at == first) continue;
    to = copy_stretch(start + copied, first - copied, to);
    new (std::exchange(to, to + sizeof(Stretch))) Stretch{start + first, at - first, true};
    copied = at;
  }
  return copy_stretch(start + copied, bytes - copied, to);
}

}  // namespace

std::byte* copy_heap(const Lp& lp, std::byte* to) {
  LpHeap::for_each_range(lp.body.heap, lp.extents, [&](std::byte* start, std::size_t bytes) {
    to = bytes < 2 * shortest_blank ? copy_stretch(start, bytes, to) : copy_without_blanks(start, bytes, to);
  });
  new (to) Stretch{nullptr, 0, false};
  return to + sizeof(Stretch);
}

// The heap's own bookkeeping is among those bytes, so it has the same ranges if they are the same.
bool is_same_as_copy(const Lp& lp, const std::byte* copy) {
  if (std::memcmp(&lp.body, copy, reinterpret_cast<const LpBody*>(copy)->bytes()) != 0) return false;
  if (lp.body.is_whole_state()) return true;
  for (auto* one = reinterpret_cast<const Stretch*>(copy + body_copy_bytes(lp.body)); one->start; one = one->next()) {
    if (one->is_blank ? !is_blank(one->start, one->bytes) : std::memcmp(one->start, one->copy(), one->bytes) != 0)
      return false;
  }
  return true;
}

const std::byte* restore_lp(Lp& lp, const std::byte* from, Arena& arena) {
  restore_body(lp.body, from);
  from += body_copy_bytes(lp.body);
  if (!lp.body.is_whole_state()) {
    const auto* one = reinterpret_cast<const Stretch*>(from);
    for (; one->start; one = one->next())
      one->is_blank ? std::memset(one->start, 0, one->bytes) : std::memcpy(one->start, one->copy(), one->bytes);
    from = one->copy();
  }
  lp.extents.rewind(lp.body.heap.age(), arena);
  return from;
}

}  // namespace rubato
