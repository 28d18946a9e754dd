#include "memory/arena.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "base/zone.h"
#include "machine/fence_gate.h"
#include "memory/owner_tags.h"

namespace rubato {

// The head of a mapping. Any block starts within the first huge page of its segment.
struct alignas(cache_line) Arena::Segment {
  Arena* owner;
  std::size_t bytes;
  std::size_t index;  // in `segments_`
  PageSize page_size;
  // A segment that holds a single block needs no edges; its block starts here.
  alignas(cache_line) std::array<EdgeMap, 2> edges;

  std::byte* base() { return reinterpret_cast<std::byte*>(this); }
  static Segment* of(void* block) {
    return reinterpret_cast<Segment*>(static_cast<std::byte*>(block) -
                                      reinterpret_cast<std::uintptr_t>(block) % huge_page);
  }
};

Arena::Arena(MemoryBudget& budget, int node, Stripes stripes, PageUse use)
    : budget_(budget),
      node_(node),
      use_(use),
      stripes_(stripes),
      whole_(offsetof(Segment, edges)),
      intensive_(offsetof(Segment, edges)),
      mild_(offsetof(Segment, edges) + sizeof(EdgeMap)),
      in_small_pages_(offsetof(Segment, edges)) {}

Arena::~Arena() {
  while (!segments_.empty()) unmap(segments_.back());
}

// A block of more than a quarter of its stripe would waste much of it, and covers many sets in any case.
Pool& Arena::pool_for(std::size_t bytes, Access access) {
  if (access == Access::intensive) return bytes <= stripes_.intensive / 4 ? intensive_ : whole_;
  return access == Access::mild && bytes <= (stripes_.way - stripes_.intensive) / 4 ? mild_ : whole_;
}

void* Arena::allocate_slowly(std::size_t bytes, Access access) {
  void* block = nullptr;
  try {
    block = allocate_here(bytes, access);
  } catch (const OutOfMemory&) {
    block = allocate_at_limit(bytes, access);
  }
  drawn_ += static_cast<std::int64_t>(bytes);
  return block;
}

void* Arena::allocate_at_limit(std::size_t bytes, Access access) {
  flush_quick_lists();  // they may hold the lenders' blocks too
  // A block is released to the pool of the access that was asked for, which under stripes is not the mild one.
  if (access == Access::sequential && stripes_.way == 0) access = Access::mild;
  const auto lenders = lenders_.first(budget_.is_contended() ? 0 : lenders_.size());
  for (const auto& lender : lenders) {
    if (lender.get() == this) continue;
    if (void* block = bytes <= largest_pooled ? lender->take_free(bytes, access) : nullptr) return block;
    lender->trim();
  }
  try {
    return allocate_here(bytes, access);
  } catch (const OutOfMemory&) {
    if (!may_overdraw(bytes, access)) throw;
  }
  vacate();
  std::ranges::for_each(lenders, &Arena::vacate);
  struct Overdraft {
    bool& unlimited;
    ~Overdraft() { unlimited = false; }
  } const overdraft{unlimited_ = true};
  return allocate_here(bytes, access);
}

// The gaps between blocks still count against the limit, but then take no memory.
void Arena::vacate() {
  const FenceGap gap;
  for (Pool* pool : {&whole_, &intensive_, &mild_, &in_small_pages_}) pool->vacate();
}

// What fits the limit in a serial run must fit it in a parallel one.
bool Arena::may_overdraw(std::size_t bytes, Access access) const {
  if (use_ != PageUse::run || unlimited_ || bytes > budget_.limit()) return false;
  if (budget_.is_contended()) {
    // An event can be undone for lack of memory, and a large copy left unmade. The undoing itself must go through.
    constexpr std::size_t largest_ring = 4 * huge_page;  // of a worker's history, which can't fail to grow
    const bool is_vital = current_zone() == Zone::engine && (access == Access::intensive || bytes <= largest_ring);
    return is_vital && budget_.taken() / 2 < budget_.limit();
  }
  // Several arenas leave gaps that a serial run would not have, in a saved run too. Those are not counted.
  auto needed = static_cast<std::int64_t>(budget_.taken() + bytes);
  for (const auto& lender : lenders_) needed += lender->in_use() - static_cast<std::int64_t>(lender->mapped_);
  // The engine may have cancelled events to clear away or to move, which a serial run never has.
  const std::uint64_t leeway = budget_.limit() / (current_zone() == Zone::engine && lenders_.size() > 1 ? 2 : 16);
  return (lenders_.size() > 1 || has_adopted_) && static_cast<std::uint64_t>(needed) <= budget_.limit() + leeway;
}

void* Arena::allocate_here(std::size_t bytes, Access access) {
  if (bytes > largest_pooled) return allocate_alone(bytes, access);
  if (void* block = take_free(bytes, access)) return block;
  return feed(pool_for(bytes, access), access).take(bytes);
}

void* Arena::take_free(std::size_t bytes, Access access) {
  if (access == Access::sequential) {
    collect_returned();
    // To use up the last free huge page would only make the next block of another kind need a fresh one.
    void* block = whole_.free_bytes() > huge_page + bytes ? whole_.take(bytes) : nullptr;
    return block ? block : in_small_pages_.take(bytes);
  }
  Pool& pool = pool_for(bytes, access);
  if (void* block = pool.take(bytes)) return block;
  flush_if_worthwhile();
  collect_returned();
  return pool.take(bytes);
}

void* Arena::allocate_alone(std::size_t bytes, Access access) {
  if (bytes > limit()) throw OutOfMemory();
  collect_returned();
  // Sixteen sizes for each doubling, so that a spare is likely to fit the next block of a similar size.
  return &obtain_segment(round_up(bytes + offsetof(Segment, edges), std::bit_floor(bytes) / 16), access)->edges;
}

void Arena::release_slowly(void* block, std::size_t bytes, Access access) {
  Segment* segment = Segment::of(block);
  if (segment->owner != this) {
    auto* link = new (block) Link(nullptr, bytes, access);
    return segment->owner->take_back(link, link);
  }
  if (bytes > largest_pooled) return keep_spare(segment);
  Pool& pool = segment->page_size == PageSize::small ? in_small_pages_ : pool_for(bytes, access);
  if (pool.give(block, bytes) < huge_page - sizeof(Segment)) return;
  pool.withdraw(segment + 1);
  keep_spare(segment);
}

std::vector<Range> Arena::take_foreign() {
  std::vector<Range> blocks;
  for (; foreign_; foreign_ = foreign_->next)
    blocks.push_back({reinterpret_cast<std::byte*>(foreign_), foreign_->bytes});
  return blocks;
}

// From any thread.
void Arena::take_back(Link* first, Link* last) {
  last->next = returned_.load(std::memory_order_relaxed);
  // Release: collect_returned()'s acquire must see the links, and the last use of their blocks.
  while (!returned_.compare_exchange_weak(last->next, first, std::memory_order_release, std::memory_order_relaxed)) {
  }
}

void Arena::flush_if_worthwhile() {
  constexpr std::uint64_t tolerated_share = 3;
  const auto listed = static_cast<std::uint64_t>(drawn_ - in_use());
  if (listed > mapped_ / tolerated_share || budget_.taken() > budget_.limit() / 2) flush_quick_lists();
}

// Another arena's blocks go back in runs, as far as they follow each other.
void Arena::flush_quick_lists() {
  taken_at_flush_ = budget_.taken();
  drawn_ = in_use();
  Arena* creditor = nullptr;
  Link* first = nullptr;
  Link* last = nullptr;
  for (auto& lists : quick_) {
    for (Link*& list : lists) {
      while (Link* link = list) {
        list = link->next;
        Arena* owner = Segment::of(link)->owner;
        if (owner == this) {
          release_slowly(link, link->bytes, link->access);
        } else if (owner == creditor) {
          link->next = std::exchange(first, link);
        } else {
          if (creditor) creditor->take_back(first, last);
          creditor = owner;
          first = last = link;
        }
      }
    }
  }
  if (creditor) creditor->take_back(first, last);
}

void Arena::collect_returned() {
  if (!returned_.load(std::memory_order_relaxed)) return;
  for (Link* next = returned_.exchange(nullptr, std::memory_order_acquire); next;) {
    Link* link = std::exchange(next, next->next);
    release_slowly(link, link->bytes, link->access);
  }
}

template <class Condition>
void Arena::drop_spares_if(Condition condition) {
  collect_returned();
  for (Segment* spare : std::exchange(spares_, {})) condition(*spare) ? unmap(spare) : spares_.push_back(spare);
}

void Arena::trim() {
  flush_quick_lists();
  drop_spares_if([](const Segment& /*spare*/) { return true; });
}

void Arena::drop_large_spares() {
  drop_spares_if([](const Segment& spare) { return spare.bytes > huge_page; });
}

void Arena::drop_spares_in_small_pages() {
  std::size_t bytes = 0;
  drop_spares_if(
      [&](const Segment& spare) { return spare.page_size == PageSize::small && (bytes += spare.bytes) > huge_page; });
}

void Arena::bequeath() {
  for (Segment* segment : std::exchange(segments_, {})) bequeath_pages(segment, segment->bytes);
}

bool Arena::holds(const void* address) const {
  return std::ranges::any_of(segments_, [&](Segment* segment) {
    return Range{segment->base(), segment->bytes}.contains(address);
  });
}

Arena& Arena::owner_of(const void* block) { return *Segment::of(const_cast<void*>(block))->owner; }

// Gives the pool that has been fed.
Pool& Arena::feed(Pool& hungry, Access access) {
  Segment* segment = obtain_segment(huge_page, access);
  segment->edges = {};
  const auto give = [&](Pool& pool, std::ptrdiff_t from, std::ptrdiff_t to) {
    from = std::max<std::ptrdiff_t>(from, sizeof(Segment));
    to = std::min<std::ptrdiff_t>(to, huge_page);
    if (from < to) pool.give(segment->base() + from, static_cast<std::size_t>(to - from));
  };
  constexpr auto end = static_cast<std::ptrdiff_t>(huge_page);
  if (segment->page_size == PageSize::small) return give(in_small_pages_, 0, end), in_small_pages_;
  if (&hungry == &whole_) return give(whole_, 0, end), whole_;

  const auto way = static_cast<std::ptrdiff_t>(stripes_.way);
  for (auto start = static_cast<std::ptrdiff_t>(stripes_.offset) - way; start < end; start += way) {
    const std::ptrdiff_t border = start + static_cast<std::ptrdiff_t>(stripes_.intensive);
    give(intensive_, start, border);
    give(mild_, border, start + way);
  }
  return hungry;
}

// A fresh mapping costs a system call and zeroed pages, so unused ones are kept: enough for the next snapshot.
void Arena::keep_spare(Segment* segment) {
  const FenceGap gap;
  spares_.push_back(segment);
  std::uint64_t kept = 0;
  for (const Segment* spare : spares_) kept += spare->bytes;
  while (spares_.size() > std::max<std::size_t>(16, segments_.size() * 2 / 3) || kept > budget_.limit() / 32) {
    kept -= spares_.front()->bytes;
    unmap(spares_.front());
    spares_.erase(spares_.begin());
  }
}

Arena::Segment* Arena::obtain_segment(std::size_t bytes, Access access) {
  const FenceGap gap;
  const PageSize page_size = access == Access::sequential ? PageSize::small : PageSize::huge;
  const auto fit = std::find_if(spares_.rbegin(), spares_.rend(), [&](Segment* spare) {
    return spare->bytes == bytes && (spare->page_size == PageSize::huge || page_size == PageSize::small);
  });
  if (fit != spares_.rend()) {
    Segment* segment = *fit;
    spares_.erase(std::next(fit).base());
    return segment;
  }
  // Spares that don't fit must not add to the peak; but the next snapshot will need its own again.
  std::size_t freed = 0;
  drop_spares_if([&](const Segment& spare) {
    const bool goes = freed < bytes && (spare.page_size == PageSize::huge || page_size == PageSize::small);
    freed += goes ? spare.bytes : 0;
    return goes;
  });
  if (unlimited_) budget_.take_anyway(bytes);
  while (!unlimited_ && !budget_.take(bytes)) {
    if (spares_.empty()) throw OutOfMemory();
    unmap(spares_.back());
    spares_.pop_back();
  }
  auto* segment = static_cast<Segment*>(map_pages(bytes, node_, use_, page_size));
  if (!segment) {
    budget_.give_back(bytes);
    throw OutOfMemory();
  }
  if (use_ == PageUse::run) touch(segment, bytes);
  return enlist({segment->base(), bytes}, page_size);
}

Arena::Segment* Arena::enlist(Range pages, PageSize page_size) {
  auto* segment = reinterpret_cast<Segment*>(pages.start);
  mapped_ += pages.bytes;
  segment->owner = this;
  segment->bytes = pages.bytes;
  segment->page_size = page_size;
  segment->index = segments_.size();
  return segments_.emplace_back(segment);
}

Range Arena::pages_of(Range block) {
  std::byte* start = Segment::of(block.start)->base();
  return {start, block.bytes > largest_pooled ? round_up(block.end() - start, small_page) : huge_page};
}

bool Arena::adopt(Range pages, std::span<const Range> blocks) {
  const bool is_pooled = blocks[0].bytes <= largest_pooled;
  if (is_pooled && stripes_.way > 0) return false;
  has_adopted_ = true;
  budget_.take_anyway(pages.bytes);
  auto* free_from = reinterpret_cast<std::byte*>(enlist(pages, PageSize::huge) + 1);
  const auto give_up_to = [&](const std::byte* end) {
    if (is_pooled && free_from < end) whole_.give(free_from, static_cast<std::size_t>(end - free_from));
  };
  for (const Range& block : blocks) {
    give_up_to(block.start);
    free_from = block.end();
    allocated_ += block.bytes;
    drawn_ += static_cast<std::int64_t>(block.bytes);
  }
  give_up_to(pages.end());
  return true;
}

// Only its first page, as a model may leave most of a large block alone.
void Arena::touch(Segment* fresh, std::size_t bytes) {
  const Nanos start = wall_clock();
  fault_in({fresh->base(), this_thread.core ? bytes : small_page});
  const Nanos end = wall_clock();
  faulting_ns_ += end - start;
  budget_.note_page_fault(start, end);
}

void Arena::unmap(Segment* segment) {
  segments_.back()->index = segment->index;
  segments_[segment->index] = segments_.back();
  segments_.pop_back();
  budget_.give_back(segment->bytes);
  mapped_ -= segment->bytes;
  OwnerTags::set(segment, segment->bytes, OwnerTags::nobody);
  unmap_pages(segment, segment->bytes);
}

}  // namespace rubato
