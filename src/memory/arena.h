// memory/ has the allocators. Start here, with a worker's arena, which is the thesis's cache-aware allocator. lp_heap.h
// cuts an LP's state out of it, and hooks.cpp sends the model's `malloc` and `new` there.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "base/prefetch.h"
#include "base/sizes.h"
#include "memory/budget.h"
#include "memory/pool.h"
#include "memory/stripes.h"

namespace rubato {

enum class Access {
  intensive,  // LP states and pending events
  mild,       // history and checkpoints
  // Snapshots, and the engine's own tables. Unless much memory is free they get small pages: a virtual machine may take
  // milliseconds over the first touch of a huge one, and all other workers would wait for that.
  sequential,
};

// One worker's memory: blocks of whole cache lines, on its NUMA node. Only that worker calls it, but it may release
// blocks of the run's other arenas, which go back to their owner. Destroying it frees everything that it mapped.
class Arena {
 public:
  explicit Arena(MemoryBudget& budget, int node = any_node, Stripes stripes = {}, PageUse use = PageUse::run);
  ~Arena();
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;

  // Not zeroed. Throws OutOfMemory.
  void* allocate(std::size_t bytes, Access access) {
    bytes = round_up(bytes, cache_line);
    void* block = bytes <= largest_quick && quick_list(bytes, access) ? pop(quick_list(bytes, access))
                                                                      : allocate_slowly(bytes, access);
    allocated_ += bytes;
    return block;
  }

  // Takes the size and the access that the block was allocated with.
  void release(void* block, std::size_t bytes, Access access) {
    bytes = round_up(bytes, cache_line);
    released_ += bytes;
    if (bytes > largest_quick) return drawn_ -= static_cast<std::int64_t>(bytes), release_slowly(block, bytes, access);
    Link*& list = quick_list(bytes, access);
    list = new (block) Link(list, bytes, access);
    if (++quick_releases_ % releases_between_looks == 0 && budget_.taken() != taken_at_flush_) flush_if_worthwhile();
  }

  // A block of another rank's is kept until take_foreign(), whose caller tells that rank.
  void release_foreign(void* block, std::size_t bytes) {
    foreign_ = new (block) Link(foreign_, bytes, Access::intensive);
  }
  std::vector<Range> take_foreign();

  // For a block that is written whole at once, and may be one of a burst: asks for the lines of one that will follow.
  void prefetch_next(std::size_t bytes, Access access) {
    const Link* list = bytes <= largest_quick ? quick_list(round_up(bytes, cache_line), access) : nullptr;
    const auto* coming = reinterpret_cast<const std::byte*>(list ? list->beyond[2] : nullptr);
    for (std::size_t at = cache_line; coming && at < bytes; at += cache_line) prefetch_to_write(coming + at);
  }

  // Counts memory held elsewhere as allocated and released, so that whoever paces by allocated() sees it.
  void count_elsewhere(std::size_t bytes) {
    allocated_ += bytes;
    released_ += bytes;
  }

  // All bytes ever allocated.
  std::uint64_t allocated() const { return allocated_; }
  // May be negative for one arena; the sum over the run's arenas is what is in use.
  std::int64_t in_use() const { return static_cast<std::int64_t>(allocated_ - released_); }
  std::uint64_t limit() const { return use_ == PageUse::run ? budget_.limit() : UINT64_MAX >> 16; }
  void set_unlimited(bool unlimited) { unlimited_ = unlimited; }
  const MemoryBudget& budget() const { return budget_; }
  // For the leader's. While no other worker runs, what their arenas have free serves it, once no more can be mapped.
  void set_lenders(std::span<const std::unique_ptr<Arena>> lenders) { lenders_ = lenders; }
  int node() const { return node_; }
  // Spent on the first touch of fresh pages.
  Nanos faulting_ns() const { return faulting_ns_; }

  // Gives the system whatever is unused, for other arenas to take.
  void trim();
  // The same, only for what has held single large blocks; or for what has held snapshots, beyond a small one.
  void drop_large_spares();
  void drop_spares_in_small_pages();
  // Leaves all its memory to the program, for good. Only its destructor may follow.
  void bequeath();
  // For a resumed run: pages that an earlier process's arena had, and that hold `blocks`, which are sorted. They are
  // already mapped, as pages_of() says. False if it can't take them, as its own are cut in another way.
  bool adopt(Range pages, std::span<const Range> blocks);
  static Range pages_of(Range block);
  bool holds(const void* address) const;
  static Arena& owner_of(const void* block);

 private:
  struct Segment;
  struct Link {
    Link(Link* rest, std::size_t size, Access kind) : next(rest), bytes(size), access(kind) {
      if (rest) beyond = {rest->next, rest->beyond[0], rest->beyond[1], rest->beyond[2], rest->beyond[3]};
    }

    Link* next;
    std::size_t bytes;
    Access access;
    std::array<Link*, 5> beyond{};  // those that follow `next`, or a burst would wait for one after another
  };
  static_assert(sizeof(Link) <= cache_line);

  // Small blocks are reused as they are. They are merged with their neighbours, or go back to their owners, only when
  // an arena has needed more memory and they are many, as that takes a cache miss for each.
  static constexpr std::size_t largest_quick = 1024;
  static constexpr std::uint32_t releases_between_looks = 65536;
  // Larger blocks get a mapping of their own.
  static constexpr std::size_t largest_pooled = huge_page / 4;

  static void* pop(Link*& list) {
    if (list->next) prefetch_to_write(list->next);
    if (list->beyond.back()) prefetch_to_write(list->beyond.back());
    return std::exchange(list, list->next);
  }
  Link*& quick_list(std::size_t bytes, Access access) { return quick_[static_cast<int>(access)][bytes / cache_line]; }

  void* allocate_slowly(std::size_t bytes, Access access);
  void* allocate_at_limit(std::size_t bytes, Access access);
  void vacate();
  bool may_overdraw(std::size_t bytes, Access access) const;
  void* allocate_here(std::size_t bytes, Access access);
  void* take_free(std::size_t bytes, Access access);
  void* allocate_alone(std::size_t bytes, Access access);
  void release_slowly(void* block, std::size_t bytes, Access access);
  void take_back(Link* first, Link* last);
  void flush_if_worthwhile();
  void flush_quick_lists();
  void collect_returned();
  Pool& pool_for(std::size_t bytes, Access access);
  Pool& feed(Pool& hungry, Access access);
  void keep_spare(Segment* segment);
  template <class Condition>
  void drop_spares_if(Condition condition);
  Segment* obtain_segment(std::size_t bytes, Access access);
  Segment* enlist(Range pages, PageSize page_size);
  void touch(Segment* fresh, std::size_t bytes);
  void unmap(Segment* segment);

  std::uint64_t allocated_ = 0;
  std::uint64_t released_ = 0;
  std::uint32_t quick_releases_ = 0;
  std::uint64_t taken_at_flush_ = 0;  // of the budget
  std::int64_t drawn_ = 0;            // in use, or in the quick lists
  std::uint64_t mapped_ = 0;
  Nanos faulting_ns_ = 0;
  std::array<std::array<Link*, largest_quick / cache_line + 1>, 3> quick_{};
  MemoryBudget& budget_;
  int node_;
  PageUse use_;
  bool unlimited_ = false;
  bool has_adopted_ = false;
  std::span<const std::unique_ptr<Arena>> lenders_;
  Stripes stripes_;
  Pool whole_, intensive_, mild_;  // a segment feeds either `whole_` or, in stripes, the other two
  Pool in_small_pages_;
  Link* foreign_ = nullptr;
  std::vector<Segment*> segments_;  // all that are mapped
  std::vector<Segment*> spares_;    // those of them that are unused, oldest first
  // Other workers push; the owner takes the whole list, which rules out ABA.
  alignas(apart) std::atomic<Link*> returned_{nullptr};
};

// Lets standard containers count against the memory limit.
template <class T, Access access>
struct ArenaAllocator {
  using value_type = T;
  template <class U>
  struct rebind {
    using other = ArenaAllocator<U, access>;
  };

  ArenaAllocator(Arena& owner) : arena(&owner) {}  // NOLINT(google-explicit-constructor): containers take an arena
  T* allocate(std::size_t count) { return static_cast<T*>(arena->allocate(count * sizeof(T), access)); }
  void deallocate(T* block, std::size_t count) { arena->release(block, count * sizeof(T), access); }
  bool operator==(const ArenaAllocator&) const = default;

  Arena* arena;
};

template <class T>
using ArenaVector = std::vector<T, ArenaAllocator<T, Access::intensive>>;

// Payloads too large to travel inside their event.
inline std::byte* allocate_spill(Arena& arena, std::size_t bytes) {
  arena.prefetch_next(bytes, Access::intensive);
  return static_cast<std::byte*>(arena.allocate(bytes, Access::intensive));
}
// Gives a spilled event a copy of `payload` of its own.
inline void copy_spill(Arena& arena, Event& event, const void* payload) {
  event.spill = static_cast<std::byte*>(std::memcpy(allocate_spill(arena, event.size), payload, event.size));
}
inline void release_spill(Arena& arena, const Event& event) {
  if (event.spilled()) [[unlikely]]
    arena.release(event.spill, event.size, Access::intensive);
}

}  // namespace rubato
