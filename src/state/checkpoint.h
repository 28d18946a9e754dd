#pragma once

#include <span>

#include "state/lp_copy.h"

namespace rubato {

// A copy of an LP, and a journal of the events that it ran next, which own their spilled payloads. A full one holds
// the whole heap; an incremental one, what has been written since the checkpoint before it.
// One block: this header, the journal, the body, and then each saved range behind its address and size.
class alignas(cache_line) Checkpoint {
 public:
  // It is full until it is given a `base`.
  static Checkpoint* take(const Lp& lp, std::span<const Range> ranges, unsigned interval, Arena& arena);
  // The journal's payloads go with it.
  void release(Arena& arena);

  // These write the copy back, and give the bytes written. The LP's list of extents is left as it is.
  std::size_t restore_all(Lp& lp) const;
  // `changed` must be sorted, and cover every byte that differs from this checkpoint.
  std::size_t restore_only(Lp& lp, std::span<const Range> changed) const;
  void mark_ranges() const;

  // Of a full checkpoint that no rollback will return to: writes the next one's ranges into its own copy. False if
  // the heap has outgrown that copy, and then the next one is still needed.
  bool absorb_newer();

  // Of a full checkpoint: the share of its cards that differ from the heap now, from about `samples` of them.
  double changed_share(std::size_t samples) const;
  // The first saved byte that differs from the heap, or null.
  const std::byte* first_difference() const;

  bool is_full() const { return base == this; }
  HeapAge age() const { return age_; }
  std::size_t saved_bytes() const { return saved_bytes_; }
  Event* journal() { return reinterpret_cast<Event*>(this + 1); }
  unsigned capacity() const { return capacity_; }

  Checkpoint* older = nullptr;
  Checkpoint* newer = nullptr;
  Checkpoint* base = this;        // the full checkpoint that its chain starts with
  Checkpoint* witness = nullptr;  // a full copy to verify a restore against, when that is asked for
  std::size_t chain_bytes = 0;    // in the incremental ones from the base to this
  unsigned chain_length = 0;
  bool is_covered = false;   // marks can be trusted for its whole heap
  bool is_outgrown = false;  // absorb_newer() has failed
  // These two spare a walk through memory that has long left the cache.
  bool has_payloads = false;      // its journal may
  bool has_dead_extents = false;  // its LP may have had
  unsigned events = 0;            // in the journal

 private:
  std::size_t body_offset() const { return sizeof(Checkpoint) + capacity_ * sizeof(Event); }
  std::size_t ranges_offset() const { return body_offset() + body_bytes_; }
  const std::byte* body() const { return reinterpret_cast<const std::byte*>(this) + body_offset(); }
  void prefetch_ranges() const;
  // Calls visit(range, copy).
  template <class Visit>
  void for_each_range(Visit visit) const;

  unsigned capacity_ = 0;
  unsigned body_bytes_ = 0;
  std::size_t saved_bytes_ = 0;
  HeapAge age_ = 0;
};

}  // namespace rubato
