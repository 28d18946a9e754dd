#pragma once

#include <span>

#include "state/journal.h"
#include "state/lp_copy.h"

namespace rubato {

// A copy of an LP. A full one holds the whole heap; an incremental one, what has been written since the checkpoint
// before it. One block: this header, the body, and then each saved range behind its address and size.
class alignas(cache_line) Checkpoint {
 public:
  // It is full until it is given a `base`.
  static Checkpoint* take(const Lp& lp, std::span<const Range> ranges, Arena& arena);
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

  Checkpoint* older = nullptr;
  Checkpoint* newer = nullptr;
  Checkpoint* base = this;        // the full checkpoint that its chain starts with
  Checkpoint* witness = nullptr;  // a full copy to verify a restore against, when that is asked for
  std::size_t chain_bytes = 0;    // in the incremental ones from the base to this
  unsigned chain_length = 0;
  bool is_covered = false;        // marks can be trusted for its whole heap
  bool is_outgrown = false;       // absorb_newer() has failed
  bool has_dead_extents = false;  // its LP may have had, which spares a walk through memory that has left the cache
  // These two are of the events that its LP ran next, and are set when the next checkpoint is taken.
  unsigned events = 0;
  Journal::Position journal_start = 0;

 private:
  std::size_t ranges_offset() const { return sizeof(Checkpoint) + body_bytes_; }
  const std::byte* body() const { return reinterpret_cast<const std::byte*>(this + 1); }
  void prefetch_ranges() const;
  // Calls visit(range, copy).
  template <class Visit>
  void for_each_range(Visit visit) const;

  unsigned body_bytes_ = 0;
  std::size_t saved_bytes_ = 0;
  HeapAge age_ = 0;
};

}  // namespace rubato
