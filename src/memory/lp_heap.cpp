#include "memory/lp_heap.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "memory/owner_tags.h"

namespace rubato {

// Stands before every block.
struct LpHeap::Header {
  static constexpr std::uint32_t large = 0xff;
  static constexpr std::uint32_t shifted = 0x100;  // for alignment; the word before points to the real block

  std::uint32_t kind;  // a size class, or one of the above
  std::uint32_t seal;  // a hash of the block's address and its LP while it is live

  static Header& of(const void* block) { return *(static_cast<Header*>(const_cast<void*>(block)) - 1); }
};

namespace {

constexpr std::size_t header_bytes = 8;
constexpr std::size_t largest_small = 4096;
constexpr std::size_t largest_shared_extent = 64 * 1024;
static_assert(sizeof(Extent) % LpHeap::alignment == header_bytes && sizeof(HeapSeed::Root) % LpHeap::alignment == 0);

// Sizes, with the header, go up in steps of 16 to 256, and then in eight steps for each doubling.
unsigned class_of(std::size_t bytes) {
  const std::size_t units = (bytes + header_bytes - 1) / 16;
  if (units < 16) return static_cast<unsigned>(units);
  const auto shift = static_cast<unsigned>(std::bit_width(units)) - 4;
  return 8 * shift + static_cast<unsigned>(units >> shift);
}

std::size_t bytes_of(unsigned size_class) {
  if (size_class < 16) return (std::size_t{size_class} + 1) * 16;
  return (std::size_t{size_class} % 8 + 9) * 16 << (size_class / 8 - 1);
}

Extent* extent_of(const void* large_block) {
  return reinterpret_cast<Extent*>(static_cast<std::byte*>(const_cast<void*>(large_block)) - header_bytes) - 1;
}

std::byte*& real_block(const void* shifted_block) {
  return *(static_cast<std::byte**>(const_cast<void*>(shifted_block)) - 2);
}

// Its top bit is set, so that a freed block's seal of 0 names no LP that a rank could hold.
std::uint32_t hash_of(const void* block) {
  return static_cast<std::uint32_t>(reinterpret_cast<std::uintptr_t>(block) * 0x9e3779b97f4a7c15 >> 32) | 1U << 31;
}

}  // namespace

void* LpHeap::seal(std::byte* header, std::uint32_t kind) const {
  std::byte* block = header + header_bytes;
  new (header) Header{kind, hash_of(block) ^ owner_};
  return block;
}

std::optional<LpId> LpHeap::owner_of(const void* block) {
  if (reinterpret_cast<std::uintptr_t>(block) % alignment != 0) return std::nullopt;
  const Header* header = &Header::of(block);
  if (use_of(header) == PageUse::other || header->seal == 0 || header->kind > Header::shifted) return std::nullopt;
  if (header->kind == Header::shifted && use_of(&Header::of(real_block(block))) == PageUse::other) return std::nullopt;
  return header->seal ^ hash_of(block);
}

bool LpHeap::owns(const void* block) const { return owner_of(block) == owner_; }

std::size_t LpHeap::capacity(const void* block) {
  const auto* start = static_cast<const std::byte*>(block);
  const std::byte* real = Header::of(block).kind >= Header::shifted ? real_block(block) : start;
  const std::uint32_t kind = Header::of(real).kind;
  const std::byte* end = kind == Header::large ? extent_of(real)->end() : real + bytes_of(kind) - header_bytes;
  return static_cast<std::size_t>(end - start);
}

std::size_t LpHeap::footprint(std::size_t bytes) { return bytes_of(class_of(bytes)); }

void* LpHeap::allocate(std::size_t bytes, std::size_t align) {
  if (align > alignment) [[unlikely]]
    return allocate_aligned(bytes, align);
  if (bytes > largest_small - header_bytes) [[unlikely]]
    return allocate_large(bytes);
  return allocate_small(class_of(bytes));
}

void* LpHeap::allocate_small(unsigned size_class) {
  const std::size_t bytes = bytes_of(size_class);
  HeapSeed::Root* const meta = seed_->root;
  std::byte* header = nullptr;
  if (meta && size_class < meta->classes && meta->free_lists[size_class]) {
    void*& list = meta->free_lists[size_class];
    touch(&list, sizeof list);
    header = static_cast<std::byte*>(list) - header_bytes;
    list = *static_cast<void**>(list);
  } else if (seed_->used + bytes <= seed_->nursery_bytes()) {
    header = seed_->nursery() + seed_->used;
    seed_->used += static_cast<std::uint32_t>(bytes);
  } else {
    header = cut(bytes);
  }
  touch(header, bytes);
  std::memset(header, 0, bytes);
  return seal(header, size_class);
}

void* LpHeap::allocate_large(std::size_t bytes) {
  if (bytes > arena_.limit()) throw OutOfMemory();
  if (pads_) bytes += std::min<std::size_t>(bytes / 8, 1024);
  HeapSeed::Root& meta = root();
  Extent* extent = acquire(sizeof(Extent) + header_bytes + bytes, meta.age);
  ++meta.age;
  touch(extent->data(), extent->bytes - sizeof(Extent));
  if (zeroes_) std::fill(extent->data(), extent->end(), std::byte{0});
  return seal(extent->data(), Header::large);
}

void* LpHeap::allocate_aligned(std::size_t bytes, std::size_t align) {
  if (bytes > arena_.limit() || align > arena_.limit()) throw OutOfMemory();
  return shift(allocate(bytes + align), align);
}

void* LpHeap::shift(void* real, std::size_t align) const {
  std::byte* block = static_cast<std::byte*>(real) + (align - reinterpret_cast<std::uintptr_t>(real) % align);
  real_block(block) = static_cast<std::byte*>(real);
  return seal(block - header_bytes, Header::shifted);
}

std::size_t LpHeap::room_needed(std::size_t bytes, std::size_t align) {
  return round_up(sizeof(Extent) + header_bytes + std::max(bytes, alignment) + (align > alignment ? align : 0),
                  cache_line);
}

void* LpHeap::allocate_in(Range memory, std::size_t align) {
  auto* extent = new (memory.start) Extent{nullptr, nullptr, memory.bytes, root().age++, Extent::immortal, nullptr, 0};
  extents_->append(extent);
  OwnerTags::set(extent, memory.bytes, OwnerTags::of_lp(owner_));
  touch(extent->data(), memory.bytes - sizeof(Extent));
  void* block = seal(extent->data(), Header::large);
  return align > alignment ? shift(block, align) : block;
}

// Nothing lists the blocks, but each has a seal that no other word is likely to match.
Range LpHeap::as_given(std::byte* real) {
  std::byte* end = real + capacity(real);
  const auto address = reinterpret_cast<std::uintptr_t>(real);
  for (std::size_t align = 2 * alignment; real + (align - address % align) < end; align *= 2) {
    std::byte* block = real + (align - address % align);
    const bool is_shifted = Header::of(block).kind == Header::shifted && real_block(block) == real;
    if (is_shifted && owner_of(block) == owner_of(real)) return {block, static_cast<std::size_t>(end - block)};
  }
  return {real, static_cast<std::size_t>(end - real)};
}

std::size_t LpHeap::alignment_of(const void* block) {
  const std::uintptr_t bits = reinterpret_cast<std::uintptr_t>(block) | small_page;
  return Header::of(block).kind == Header::shifted ? bits & -bits : alignment;
}

std::vector<Range> LpHeap::live_blocks(const HeapSeed& seed, const Extents& extents, LpId owner) {
  std::vector<Range> blocks;
  const auto search = [&](std::byte* start, std::size_t bytes) {
    for (std::byte* block = start + header_bytes; block < start + bytes;) {
      const Header& header = Header::of(block);
      const bool is_live = header.seal == (hash_of(block) ^ owner) && header.kind <= Header::large;
      block = is_live ? blocks.emplace_back(as_given(block)).end() + header_bytes : block + alignment;
    }
  };
  if (seed.used > 0) search(seed.nursery(), seed.used);
  for_each_range(seed, extents, search);
  std::ranges::sort(blocks, {}, &Range::start);
  return blocks;
}

void* LpHeap::reallocate(void* block, std::size_t bytes) {
  const std::size_t room = capacity(block);
  if (bytes <= room && (bytes >= room / 2 || room < 256)) return block;
  // Headroom keeps an array that grows by one element at a time from being copied each time.
  const bool creeping = bytes > room && bytes < room + room / 4;
  void* moved = allocate(creeping ? room + room / 4 : bytes);
  std::memcpy(moved, block, std::min(bytes, room));
  release(block);
  return moved;
}

void LpHeap::release(void* block) {
  if (Header::of(block).kind >= Header::shifted) [[unlikely]] {
    touch(&Header::of(block), header_bytes);
    Header::of(block).seal = 0;
    block = real_block(block);
  }
  touch(&Header::of(block), header_bytes + sizeof(void*));
  Header& header = Header::of(block);
  header.seal = 0;
  if (header.kind == Header::large) [[unlikely]]
    return release_large(block);
  release_small(block, header.kind);
}

void LpHeap::release_small(void* block, unsigned size_class) {
  // Handing back the newest block keeps temporaries out of checkpoints.
  const std::size_t bytes = bytes_of(size_class);
  std::byte* end = static_cast<std::byte*>(block) - header_bytes + bytes;
  if (end == seed_->nursery() + seed_->used) {
    seed_->used -= static_cast<std::uint32_t>(bytes);
    return;
  }
  // Free lists need an extent, which costs more than the few blocks of a nursery that can be lost here.
  if (!seed_->root) return;
  HeapSeed::Root& meta = root();
  if (end == meta.cursor) {
    meta.cursor -= bytes;
    return;
  }
  if (size_class >= meta.classes) [[unlikely]] {
    const auto classes = std::bit_ceil(std::max(size_class + 1, 4U));
    auto** lists = reinterpret_cast<void**>(cut(classes * sizeof(void*)));
    touch(lists, classes * sizeof(void*));
    std::fill(std::copy_n(meta.free_lists, meta.classes, lists), lists + classes, nullptr);
    meta.free_lists = lists;
    meta.classes = classes;
  }
  *static_cast<void**>(block) = meta.free_lists[size_class];
  touch(meta.free_lists + size_class, sizeof(void*));
  meta.free_lists[size_class] = block;
}

void LpHeap::release_large(void* block) {
  Extent* extent = extent_of(block);
  HeapSeed::Root& meta = root();
  extent->died = meta.age++;
  // An extent that one visit both acquired and freed is in no checkpoint, and a replay can use any other.
  if (!undoable_ || (extent->visitor == this && extent->visit == visit_)) return extents_->discard(extent, arena_);
  meta.dropped_bytes += extent->bytes;
  ++frees_put_off_;
  has_new_garbage_ = true;
}

std::byte* LpHeap::cut(std::size_t bytes) {
  HeapSeed::Root& meta = root();
  if (static_cast<std::size_t>(meta.limit - meta.cursor) < bytes) [[unlikely]] {
    Extent* extent = acquire(std::max<std::size_t>(meta.next_extent_bytes, sizeof(Extent) + bytes), meta.age);
    touch(meta.cursor, static_cast<std::size_t>(meta.limit - meta.cursor));  // checkpoints hold it from now on
    std::fill(meta.cursor, meta.limit, std::byte{0});
    ++meta.age;
    meta.cursor = extent->data();
    meta.limit = extent->end();
    meta.next_extent_bytes = static_cast<std::uint32_t>(std::min(extent->bytes * 3 / 2, largest_shared_extent));
  }
  return std::exchange(meta.cursor, meta.cursor + bytes);
}

// For a change to it.
HeapSeed::Root& LpHeap::root() {
  if (!seed_->root) [[unlikely]] {
    Extent* extent = acquire(first_extent_bytes, 0);
    seed_->root = new (extent->data()) HeapSeed::Root{
        extent->data() + sizeof(HeapSeed::Root), extent->end(), nullptr, 0, 2 * first_extent_bytes, 1, 0};
  }
  touch(seed_->root, sizeof(HeapSeed::Root));
  return *seed_->root;
}

Extent* LpHeap::acquire(std::size_t bytes, HeapAge age) {
  if (upcoming_ && upcoming_->born == age) return std::exchange(upcoming_, upcoming_->next);
  bytes = round_up(bytes, cache_line);
  auto* extent =
      new (arena_.allocate(bytes, access_)) Extent{nullptr, nullptr, bytes, age, Extent::immortal, this, visit_};
  extents_->append(extent);
  OwnerTags::set(extent, bytes, OwnerTags::of_lp(owner_));
  if (tracking_ && !Cards::covers(extent, bytes)) rubato_wrote_anywhere = true;
  return extent;
}

void LpHeap::begin_replay(const HeapSeed& seed, const Extents& extents) {
  upcoming_ = extents.first();
  while (upcoming_ && upcoming_->born < seed.age()) upcoming_ = upcoming_->next;
}

}  // namespace rubato
