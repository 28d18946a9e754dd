#include "memory/hooks.h"

#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <new>

#include "base/sizes.h"
#include "base/zone.h"
#include "machine/mappings.h"
#include "memory/process_heap.h"

extern "C" {
decltype(malloc) __real_malloc;
decltype(calloc) __real_calloc;
decltype(realloc) __real_realloc;
decltype(free) __real_free;
decltype(memalign) __real_memalign;
decltype(malloc_usable_size) __real_malloc_usable_size;
}

namespace rubato {
namespace {

bool in_model() { return current_zone() == Zone::model; }

// An overflow becomes a size that no allocator will grant.
std::size_t product(std::size_t count, std::size_t size) {
  std::size_t bytes = 0;
  return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

// Null stands for the system's allocator.
ProcessHeap* heap_outside_lps() {
  if (this_thread.is_in_process_heap) return nullptr;
  return this_thread.works_for_engine && !is_running_model() ? this_thread.engine_heap : ProcessHeap::shared();
}

// No heap of ours aligns a block further than to a page. Such a one gets pages of its own, which the fence can close.
void* allocate_whole_pages(std::size_t bytes, std::size_t align) {
  void* block = bytes <= SIZE_MAX / 2 ? __real_memalign(align, round_up(bytes, small_page)) : nullptr;
  if (block && (!this_thread.works_for_engine || is_running_model()))
    note_mapping({static_cast<std::byte*>(block), bytes});
  return block;
}

bool may_have_whole_pages(void* block) { return reinterpret_cast<std::uintptr_t>(block) % (2 * small_page) == 0; }

void release_to_system(void* block) {
  if (may_have_whole_pages(block))
    forget_mapping({static_cast<std::byte*>(block), __real_malloc_usable_size(block) / small_page * small_page});
  __real_free(block);
}

void* allocate_outside_lps(std::size_t bytes, std::size_t align) {
  if (align > small_page) return allocate_whole_pages(bytes, align);
  if (ProcessHeap* heap = heap_outside_lps()) return heap->allocate(bytes, align);
  return allocate_from_system(bytes, align);
}

// Those that are always inlined tell the target where the hook was called from.
[[gnu::always_inline]] inline void* allocate(std::size_t bytes, std::size_t align = LpHeap::alignment) {
  if (in_model()) return this_thread.allocations->allocate(bytes, align, __builtin_return_address(0));
  return allocate_outside_lps(bytes, align);
}

void release(void* block) {
  if (block) in_model() ? this_thread.allocations->release(block) : release_outside_lps(block);
}

[[gnu::always_inline]] inline void* reallocate(void* block, std::size_t bytes) {
  if (!block) return allocate(bytes);
  if (bytes == 0) return release(block), nullptr;
  if (in_model()) return this_thread.allocations->reallocate(block, bytes, __builtin_return_address(0));
  if (use_of(block) == PageUse::other && !may_have_whole_pages(block)) return __real_realloc(block, bytes);
  const std::size_t room = capacity_of(block);
  if (use_of(block) == PageUse::shared_heap && bytes <= room && bytes >= room / 2) return block;
  void* moved = allocate_outside_lps(bytes > room ? std::max(bytes, room + room / 4) : bytes, LpHeap::alignment);
  if (moved) std::memcpy(moved, block, std::min(bytes, room)), release_outside_lps(block);
  return moved;
}

[[gnu::always_inline]] inline void* allocate_or_throw(std::size_t bytes, std::size_t align) {
  for (;;) {
    if (void* block = allocate(bytes, align)) return block;
    const std::new_handler make_room = std::get_new_handler();
    if (!make_room) throw std::bad_alloc();
    make_room();
  }
}

}  // namespace

void* allocate_from_system(std::size_t bytes, std::size_t align) {
  return align <= LpHeap::alignment ? __real_malloc(bytes) : __real_memalign(align, bytes);
}

void* allocate_shared(std::size_t bytes, std::size_t align) {
  const ZoneScope shared(Zone::shared);
  void* block = allocate_outside_lps(bytes, align);
  return block && use_of(block) == PageUse::other ? std::memset(block, 0, bytes) : block;
}

std::size_t capacity_of(void* block) {
  return use_of(block) == PageUse::other ? __real_malloc_usable_size(block) : LpHeap::capacity(block);
}

// An LP's block is left alone: it goes with its LP.
void release_outside_lps(void* block) {
  const PageUse use = use_of(block);
  if (use == PageUse::other) return release_to_system(block);
  if (use == PageUse::engine_heap || use == PageUse::shared_heap) ProcessHeap::of(block).release(block);
}

extern "C" {

void* __wrap_malloc(std::size_t bytes) { return allocate(bytes); }
void __wrap_free(void* block) { release(block); }
void* __wrap_realloc(void* block, std::size_t bytes) { return reallocate(block, bytes); }
void* __wrap_valloc(std::size_t bytes) { return allocate(bytes, static_cast<std::size_t>(getpagesize())); }

void* __wrap_calloc(std::size_t count, std::size_t size) {
  if (!in_model() && !heap_outside_lps()) return __real_calloc(count, size);
  void* block = allocate(product(count, size));
  const bool is_zeroed = !block || (in_model() && this_thread.allocations->gives_zeroes());
  return is_zeroed ? block : std::memset(block, 0, count * size);
}

void* __wrap_reallocarray(void* block, std::size_t count, std::size_t size) {
  return reallocate(block, product(count, size));
}

void* __wrap_memalign(std::size_t align, std::size_t bytes) {
  if (align <= SIZE_MAX / 2) return allocate(bytes, std::bit_ceil(align));
  errno = EINVAL;
  return nullptr;
}

void* __wrap_aligned_alloc(std::size_t align, std::size_t bytes) { return __wrap_memalign(align, bytes); }

int __wrap_posix_memalign(void** result, std::size_t align, std::size_t bytes) {
  if (!std::has_single_bit(align) || align < sizeof(void*)) return EINVAL;
  void* block = allocate(bytes, align);
  if (block) *result = block;
  return block ? 0 : ENOMEM;
}

std::size_t __wrap_malloc_usable_size(void* block) { return capacity_of(block); }

char* __wrap_strndup(const char* text, std::size_t most) {
  const std::size_t length = strnlen(text, most);
  auto* copy = static_cast<char*>(allocate(length + 1));
  if (copy) *std::copy_n(text, length, copy) = '\0';
  return copy;
}

char* __wrap_strdup(const char* text) { return __wrap_strndup(text, std::strlen(text)); }

}  // extern "C"
}  // namespace rubato

// Weak, so that a program may have its own: as long as that calls malloc, it rolls back too.
// All forms are given because a sanitizer's runtime would supply any that is missing.
// clang-format off
#define WEAK [[gnu::weak]]
using std::align_val_t, std::nothrow_t, std::size_t;
WEAK void* operator new(size_t bytes) { return rubato::allocate_or_throw(bytes, 1); }
WEAK void* operator new(size_t bytes, align_val_t align) { return rubato::allocate_or_throw(bytes, size_t(align)); }
WEAK void* operator new(size_t bytes, const nothrow_t&) noexcept { return rubato::allocate(bytes); }
WEAK void* operator new(size_t bytes, align_val_t align, const nothrow_t&) noexcept { return rubato::allocate(bytes, size_t(align)); }
WEAK void* operator new[](size_t bytes) { return operator new(bytes); }
WEAK void* operator new[](size_t bytes, align_val_t align) { return operator new(bytes, align); }
WEAK void* operator new[](size_t bytes, const nothrow_t& tag) noexcept { return operator new(bytes, tag); }
WEAK void* operator new[](size_t bytes, align_val_t align, const nothrow_t& tag) noexcept { return operator new(bytes, align, tag); }
WEAK void operator delete(void* block) noexcept { rubato::release(block); }
WEAK void operator delete(void* block, align_val_t) noexcept { rubato::release(block); }
WEAK void operator delete(void* block, size_t) noexcept { operator delete(block); }
WEAK void operator delete(void* block, size_t, align_val_t align) noexcept { operator delete(block, align); }
WEAK void operator delete(void* block, const nothrow_t&) noexcept { operator delete(block); }
WEAK void operator delete(void* block, align_val_t align, const nothrow_t&) noexcept { operator delete(block, align); }
WEAK void operator delete[](void* block) noexcept { operator delete(block); }
WEAK void operator delete[](void* block, align_val_t align) noexcept { operator delete(block, align); }
WEAK void operator delete[](void* block, size_t) noexcept { operator delete(block); }
WEAK void operator delete[](void* block, size_t, align_val_t align) noexcept { operator delete(block, align); }
WEAK void operator delete[](void* block, const nothrow_t&) noexcept { operator delete(block); }
WEAK void operator delete[](void* block, align_val_t align, const nothrow_t&) noexcept { operator delete(block, align); }
// clang-format on
