#include "execution/allocator.h"

#include <malloc.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "execution/system_blocks.h"
#include "guard/suspicions.h"
#include "state/access_checks.h"

extern "C" {
extern const char __executable_start;
extern const char _end;
}

namespace rubato {
namespace {

[[noreturn]] void fail_to_free() {
  Guard::current().fail(Fault::Kind::caught_by_engine, 1,
                        "freed a pointer that is not a live block of its own (a double free or an invalid free)");
}

void check_system_block(void* block) {
  const bool is_global = block >= &__executable_start && block < &_end;
  if (is_global || Guard::current().is_on_stack(block) || !looks_allocated(block)) fail_to_free();
}

}  // namespace

void* EventAllocator::allocate_state(std::size_t bytes, std::size_t align) {
  Guard::current().check_stack();
  const EngineCall call(preemption_);
  preemption_.grow(bytes);
  try {
    void* block = heap_.allocate(bytes, align);
    return suspicions.fresh_byte == 0 ? block : std::memset(block, suspicions.fresh_byte, bytes);
  } catch (const OutOfMemory&) {
    run_out_of_memory(bytes);
  }
}

void* EventAllocator::allocate(std::size_t bytes, std::size_t align) {
  if (malloc_is_state_) return allocate_state(bytes, align);
  Guard::current().check_stack();
  const EngineCall call(preemption_);
  preemption_.grow(bytes);
  void* block = align <= LpHeap::alignment ? std::calloc(1, bytes) : memalign(align, bytes);
  if (!block) run_out_of_memory(bytes);
  if (event_.mode != Mode::pass) effects_.note_acquired(Effects::Kind::allocated, block);
  return block;
}

void* EventAllocator::allocate_zeroed(std::size_t bytes) {
  void* block = allocate(bytes, LpHeap::alignment);
  return suspicions.fresh_byte == 0 ? block : std::memset(block, 0, bytes);
}

// Calls `change` with the heap turned to the block's LP.
template <class Change>
auto EventAllocator::change_block(void* block, Change change) {
  check_access(block, true);
  if (heap_.owns(block)) [[likely]]
    return change();
  const std::optional<LpId> owner = LpHeap::owner_of(block);
  Lp* other = owner ? peers_.heap_of(*owner) : nullptr;
  if (!other) fail_to_free();
  const LpId before = allocate_for(*owner, *other);
  const auto result = change();
  allocate_for(before, *peers_.heap_of(before));
  return result;
}

void* EventAllocator::reallocate(void* block, std::size_t bytes, bool makes_state) {
  Guard::current().check_stack();
  {
    const EngineCall call(preemption_);
    try {
      if (in_mapped_pages(block))
        return change_block(block, [&] {
          if (bytes > LpHeap::capacity(block)) preemption_.grow(bytes);
          return heap_.reallocate(block, bytes);
        });
    } catch (const OutOfMemory&) {
      run_out_of_memory(bytes);
    }
    check_system_block(block);
  }
  void* moved = makes_state ? allocate_state(bytes) : allocate(bytes, LpHeap::alignment);
  std::memcpy(moved, block, std::min(bytes, malloc_usable_size(block)));
  release(block);
  return moved;
}

void EventAllocator::release(void* block) {
  Guard::current().check_stack();
  const EngineCall call(preemption_);
  if (in_mapped_pages(block)) [[likely]] {
    try {
      preemption_.shrink(change_block(block, [&] {
        const std::size_t bytes = LpHeap::capacity(block);
        heap_.release(block);
        return bytes;
      }));
    } catch (const OutOfMemory&) {
      run_out_of_memory(0);
    }
    return;
  }
  check_system_block(block);
  if (!effects_.forget_acquired(block)) return effects_.add(Effects::Kind::free, block);
  preemption_.shrink(malloc_usable_size(block));
  std::free(block);
}

}  // namespace rubato
