#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "memory/cards.h"
#include "memory/extents.h"

namespace rubato {

// The part of a heap that lives in its LP. It serves the first few bytes itself, so a small LP needs no extent.
// All zeroes is an empty heap.
struct HeapSeed {
  // The allocator's metadata, at the start of the first extent, where checkpoints save it with the data.
  struct Root {
    std::byte* cursor;  // the unused end of the newest small-block extent
    std::byte* limit;
    void** free_lists;  // one for each size class below `classes`
    std::uint32_t classes;
    std::uint32_t next_extent_bytes;
    HeapAge age;
    std::uint64_t dropped_bytes;  // in all large blocks ever freed
  };

  static constexpr std::uint32_t least_nursery = 48;

  Root* root;
  std::uint32_t used;   // bytes of the nursery
  std::uint32_t extra;  // the nursery runs on for so many bytes past this struct
  std::array<std::byte, least_nursery> nursery_start;

  std::uint32_t nursery_bytes() const { return least_nursery + extra; }
  std::byte* nursery() const {
    return reinterpret_cast<std::byte*>(const_cast<HeapSeed*>(this)) + offsetof(HeapSeed, nursery_start);
  }
  // For a new heap: every block will be in an extent.
  void close_nursery() { used = nursery_bytes(); }
  HeapAge age() const { return root ? root->age : 0; }
};

// The allocator behind `malloc` and `new` inside events. A worker has one, and points it at the LP that it runs.
//
// Blocks are zeroed, so that a model which forgets to initialise one is still repeatable. Small blocks are cut from
// shared extents and reused by size class. A large block has an extent to itself, which goes back to the arena.
class LpHeap {
 public:
  static constexpr std::size_t alignment = 16;
  static constexpr std::size_t first_extent_bytes = 256;

  explicit LpHeap(Arena& arena) : arena_(arena) {}

  // Call before each event. The nursery must lie 8 bytes past a multiple of 16.
  void visit(HeapSeed& seed, Extents& extents, LpId owner = 0) {
    owner_ = owner;
    seed_ = &seed;
    extents_ = &extents;
    visit_ += visit_step_;
  }
  // Between these two, events are undone all together or not at all, and so count as one visit.
  void begin_long_visit() { ++visit_, visit_step_ = 0; }
  void end_long_visit() { visit_step_ = 1; }
  // Of extents that a rollback might revive.
  std::uint64_t frees_put_off() const { return frees_put_off_; }
  // Whether there have been any since the last call.
  bool take_new_garbage() { return has_new_garbage_ && std::exchange(has_new_garbage_, false); }

  LpId owner() const { return owner_; }

  // Says whether a rollback may undo what follows. If not, a freed extent goes back to the arena at once.
  void set_undoable(bool undoable) { undoable_ = undoable; }

  // Gives each large block a spare eighth, up to 1 KiB, which is saved and restored with it.
  void set_padding(bool pads) { pads_ = pads; }

  // For a heap that is no LP's, whose large blocks may well stay untouched.
  void leave_large_blocks_dirty() { zeroes_ = false; }
  // For the same: where its next large blocks come from.
  void set_access(Access access) { access_ = access; }

  // While tracking, the heap marks the cards that it writes, as the model's twin does.
  void set_tracking(bool tracking) { tracking_ = tracking; }
  bool is_tracking() const { return tracking_; }
  void touch(const void* start, std::size_t bytes) const {
    if (tracking_) Cards::mark(start, bytes);
  }

  // Between these two, events are being replayed from a checkpoint and get the extents that they got before.
  void begin_replay(const HeapSeed& seed, const Extents& extents);
  void end_replay() { upcoming_ = nullptr; }

  // These throw OutOfMemory.
  void* allocate(std::size_t bytes, std::size_t align = alignment);
  void* reallocate(void* block, std::size_t bytes);
  void release(void* block);

  // A block with an extent to itself, in zeroed memory of the caller's that starts on a cache line.
  void* allocate_in(Range memory, std::size_t align);
  static std::size_t room_needed(std::size_t bytes, std::size_t align);
  // A block that was to be aligned was given out from somewhere inside the `real` one.
  static Range as_given(std::byte* real);
  // No less than was asked for, up to a page.
  static std::size_t alignment_of(const void* block);

  // Whether this is a live block of the current LP. The others require it.
  bool owns(const void* block) const;
  // Of a live block. For any other pointer it is nothing, or most likely no LP.
  static std::optional<LpId> owner_of(const void* block);
  static std::size_t capacity(const void* block);
  // What a small block takes of a heap.
  static std::size_t footprint(std::size_t bytes);

  // Sorted by address. It reads the whole heap.
  static std::vector<Range> live_blocks(const HeapSeed& seed, const Extents& extents, LpId owner);

  // Calls visit(start, bytes) for each stretch of memory, outside the seed, that a checkpoint must hold.
  template <class Visit>
  static void for_each_range(const HeapSeed& seed, const Extents& extents, Visit visit) {
    for (Extent* extent = extents.first(); extent; extent = extent->next) {
      if (extent->died != Extent::immortal) continue;
      std::byte* end = extent->end() == seed.root->limit ? seed.root->cursor : extent->end();
      visit(extent->data(), static_cast<std::size_t>(end - extent->data()));
    }
  }

 private:
  struct Header;

  void* allocate_small(unsigned size_class);
  void* allocate_large(std::size_t bytes);
  void* allocate_aligned(std::size_t bytes, std::size_t align);
  void* shift(void* real, std::size_t align) const;
  void release_small(void* block, unsigned size_class);
  void release_large(void* block);
  void* seal(std::byte* header, std::uint32_t kind) const;

  std::byte* cut(std::size_t bytes);
  HeapSeed::Root& root();
  Extent* acquire(std::size_t bytes, HeapAge age);

  HeapSeed* seed_ = nullptr;
  Extents* extents_ = nullptr;
  std::uint64_t visit_ = 0;
  std::uint64_t visit_step_ = 1;
  std::uint64_t frees_put_off_ = 0;
  LpId owner_ = 0;
  Arena& arena_;
  bool undoable_ = false;
  bool tracking_ = false;
  bool pads_ = false;
  bool has_new_garbage_ = false;
  bool zeroes_ = true;
  Access access_ = Access::intensive;
  Extent* upcoming_ = nullptr;  // the next extent that the replay will ask for
};

}  // namespace rubato
