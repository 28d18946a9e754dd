#include "execution/allocator.h"

#include <algorithm>
#include <cstring>

#include "execution/frame.h"
#include "execution/system_blocks.h"
#include "guard/probe.h"
#include "state/access_checks.h"

namespace rubato {
namespace {

// Only the newest few are searched. One that is missed only makes its event run in order.
constexpr std::ptrdiff_t searched_scratch = 1024;

[[noreturn]] void fail_to_free() {
  Guard::current().fail(Fault::Kind::caught_by_engine, 1,
                        "freed a pointer that is not a live block (a double free or an invalid free)\n  Or a write has "
                        "gone past the end of the block before it. -fsanitize=address finds the line.");
}

void check_programs_block(void* block) {
  const bool is_live = use_of(block) == PageUse::other
                           ? (FenceGap(), !Guard::current().is_on_stack(block) && looks_allocated(block))
                           : LpHeap::owner_of(block).has_value();
  if (!is_live) fail_to_free();
}

}  // namespace

void* EventAllocator::allocate(std::size_t bytes, std::size_t align, const void* caller) {
  return makes_state() ? allocate_state(bytes, align, caller) : allocate_scratch(bytes, align);
}

void* EventAllocator::allocate_state(std::size_t bytes, std::size_t align, const void* caller) {
  Guard::current().check_stack();
  const EngineCall call(preemption_);
  preemption_.grow(bytes);
  try {
    if (escapes_ || this_thread.probe || checker_ != MemoryChecker::none) [[unlikely]]
      return allocate_unusually(bytes, align, caller);
    return heap_.allocate(bytes, align);
  } catch (const OutOfMemory&) {
    run_out_of_memory(bytes);
  }
}

// Valgrind can tell that a block has not been written yet. As in an LP's heap, a model need not free its state.
void* EventAllocator::allocate_for_checker(std::size_t bytes, std::size_t align) const {
  void* block = (FenceGap(), allocate_from_system(bytes, align));
  if (!block) throw OutOfMemory();
  excuse_leak(block);
  return gives_zeroes() ? std::memset(block, 0, bytes) : block;
}

void* EventAllocator::allocate_unusually(std::size_t bytes, std::size_t align, const void* caller) {
  if (checker_ != MemoryChecker::none)
    return caller ? allocate_for_checker(bytes, align) : heap_.allocate(bytes, align);
  if (Probe* probe = this_thread.probe) {
    // Blocks that are freed again leave gaps, which later ones fill in another order.
    std::array<void*, 3> gaps{};
    const std::size_t count = probe->moves_blocks ? 1 + probe->allocations * 7 % 11 % gaps.size() : 0;
    ++probe->allocations;
    for (void*& gap : std::span(gaps).first(count)) gap = heap_.allocate(bytes, align);
    void* block = std::memset(heap_.allocate(bytes, align), caller ? probe->fresh_byte : 0, bytes);
    for (void* gap : std::span(gaps).first(count)) heap_.release(gap);
    return block;
  }
  if (!caller || heap_.owner() != event_.lp) return heap_.allocate(bytes, align);
  // A container's code serves both an LP's and a global one, but seldom at the same depth of calls.
  const std::uint64_t site = reinterpret_cast<std::uintptr_t>(caller) ^ Guard::current().stack_used() << 44;
  const FenceGap gap;
  void* block = escapes_->allocate(heap_, Frame::current().lp(), bytes, align, site);
  is_unsettled_ |= escapes_->are_unsettled();
  return block ? block : heap_.allocate(bytes, align);
}

void* EventAllocator::allocate_scratch(std::size_t bytes, std::size_t align) {
  void* block = event_.is_final() ? nullptr : allocate_state(bytes, align, this);
  const EngineCall call(preemption_);
  if (!block) {
    preemption_.grow(bytes);
    block = (FenceGap(), allocate_shared(bytes, align));
    if (!block) run_out_of_memory(bytes);
  }
  is_unsettled_ = true;
  scratch_.push_back(block);
  return block;
}

bool EventAllocator::forget_scratch(const void* block) {
  const auto oldest = scratch_.rbegin() + std::min(std::ssize(scratch_), searched_scratch);
  const auto found = std::find(scratch_.rbegin(), oldest, block);
  if (found == oldest) return false;
  scratch_.erase(std::next(found).base());
  return true;
}

std::optional<Breach> EventAllocator::settle(Lp& lp) {
  if (escapes_ && escapes_->are_unsettled()) (FenceGap(), escapes_->settle(lp, event_.lp));
  const bool has_kept = !scratch_.empty() && !event_.is_final();
  scratch_.clear();
  return has_kept ? std::optional(Breach{.kind = Breach::Kind::kept_block}) : std::nullopt;
}

// The block is not the running LP's to free.
void EventAllocator::come_to_order(void* block) const {
  const Breach breach{.kind = Breach::Kind::release, .address = block};
  event_.is_final() ? Fence::approach(breach) : Fence::current().stop(breach);
}

// Calls `change` with the heap turned to the block's LP.
template <class Change>
auto EventAllocator::change_block(void* block, Change change) {
  check_access(block, true);
  if (heap_.owns(block)) [[likely]]
    return change();
  const std::optional<LpId> owner = LpHeap::owner_of(block);
  if (!owner || !peers_.is_at_hand(*owner)) fail_to_free();
  if (!peers_.are_in_use()) come_to_order(block);
  const LpId before = allocate_for(*owner, peers_.heap_of(*owner));
  const auto result = change();
  allocate_for(before, before == event_.lp ? Frame::current().lp() : peers_.heap_of(before));
  return result;
}

void* EventAllocator::reallocate(void* block, std::size_t bytes, const void* caller, bool is_state) {
  Guard::current().check_stack();
  if (const EngineCall call(preemption_); !in_run_pages(block)) {
    if (!is_checkers(block)) check_programs_block(block);
  } else if (!escapes_ && scratch_.empty()) {
    try {
      return change_block(block, [&] {
        if (bytes > LpHeap::capacity(block)) preemption_.grow(bytes);
        return heap_.reallocate(block, bytes);
      });
    } catch (const OutOfMemory&) {
      run_out_of_memory(bytes);
    }
  } else if (!LpHeap::owner_of(block)) {
    fail_to_free();
  }
  const std::size_t room = capacity_of(block);
  const bool is_exact = checker_ != MemoryChecker::none;
  if (bytes <= room && bytes >= room / 2 && !is_exact) return block;
  const std::size_t wanted = bytes > room && !is_exact ? std::max(bytes, room + room / 4) : bytes;
  const bool was_state = in_run_pages(block) && std::ranges::count(scratch_, block) == 0;
  void* moved = is_state || was_state ? allocate_state(wanted, LpHeap::alignment, caller)
                                      : allocate_scratch(wanted, LpHeap::alignment);
  std::memcpy(moved, block, std::min(bytes, room));
  release(block);
  return moved;
}

void EventAllocator::release(void* block) {
  Guard::current().check_stack();
  const EngineCall call(preemption_);
  const bool is_scratch = !scratch_.empty() && forget_scratch(block);
  if (in_run_pages(block)) [[likely]] {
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
  if (is_checkers(block)) return FenceGap(), release_outside_lps(block);
  if (!is_scratch) check_programs_block(block), come_to_order(block);
  const bool is_systems = !is_scratch && use_of(block) == PageUse::other;
  if (is_systems && !(FenceGap(), free_later(block))) fail_to_free();
  if (!is_systems) (FenceGap(), release_outside_lps(block));
}

}  // namespace rubato
