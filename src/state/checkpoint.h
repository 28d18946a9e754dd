#pragma once

#include <span>

#include "state/lp.h"

namespace rubato {

// A copy of an LP, and a journal of the events that it ran next, which own their spilled payloads.
// One block: this header, the journal, and then each saved range of the heap behind its address and size.
class alignas(cache_line) Checkpoint {
 public:
  static std::size_t state_bytes(const Lp& lp);
  static Checkpoint* take(const Lp& lp, std::size_t state_bytes, unsigned interval, Arena& arena);
  // The journal's payloads go with it.
  void release(Arena& arena);

  // Writes the copy back. The LP's list of extents is left as it is.
  void restore(Lp& lp) const;

  const LpBody& body() const { return body_; }
  HeapAge age() const { return age_; }
  std::size_t saved_bytes() const { return saved_bytes_; }
  Event* journal() { return reinterpret_cast<Event*>(this + 1); }
  unsigned capacity() const { return capacity_; }

  Checkpoint* older = nullptr;
  Checkpoint* newer = nullptr;
  unsigned events = 0;  // in the journal

 private:
  struct Range {
    std::byte* start;
    std::size_t bytes;
  };

  std::size_t ranges_offset() const { return sizeof(Checkpoint) + capacity_ * sizeof(Event); }

  unsigned capacity_ = 0;
  std::size_t saved_bytes_ = 0;
  HeapAge age_ = 0;
  LpBody body_{};
};

}  // namespace rubato
