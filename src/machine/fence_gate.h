// Raising and lowering the fence on one thread. guard/fence.h says what the fence is.
#pragma once

#include "base/this_thread.h"
#include "machine/memory_checker.h"

namespace rubato {

// What keeps model code from changing the memory that all LPs share.
enum class FenceKind {
  keys,   // a protection key, which acts on one thread and takes nanoseconds to turn
  pages,  // read-only pages, which act on the whole process and take system calls
  none,
};

// Settled at the process's first allocation, by what the machine has and by RUBATO_FENCE.
FenceKind fence_kind();
// The key of the memory that stays writable: the LPs', the workers' stacks and the engine's own. -1 without keys.
int open_key();

// What becomes of model code that is about to change something shared, or to make a system call.
enum class Stance : std::uint8_t {
  down,      // it does so
  watching,  // that is noted, and the fence comes down
  blocking,  // it is abandoned
};

inline Stance current_stance() { return this_thread.stance.load(std::memory_order_relaxed); }

inline void set_key_rights([[maybe_unused]] std::uint32_t rights) {
#if defined(__x86_64__)
  asm volatile("wrpkru" : : "a"(rights), "c"(0), "d"(0) : "memory");
#endif
}

inline void take_stance(Stance stance) {
  this_thread.stance.store(stance, std::memory_order_relaxed);
  this_thread.blocks_system_calls.store(stance != Stance::down, std::memory_order_relaxed);
  const auto [down, up] = this_thread.key_rights;
  if (down != up) set_key_rights(stance == Stance::down ? down : up);
  std::atomic_signal_fence(std::memory_order_seq_cst);
}

// Lowers the fence while the engine does something that would be stopped. Without one that still works, by signals.
class FenceGap {
 public:
  FenceGap() : outer_(current_stance()) {
    if (outer_ != Stance::down) take_stance(Stance::down);
  }
  ~FenceGap() {
    if (outer_ != Stance::down) take_stance(outer_);
  }
  FenceGap(const FenceGap&) = delete;
  FenceGap& operator=(const FenceGap&) = delete;

 private:
  Stance outer_;
};

}  // namespace rubato
