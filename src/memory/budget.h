#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <new>

#include "base/atomic_bounds.h"
#include "base/clock.h"

namespace rubato {

// The run needs more than its memory limit, or than the kernel will give.
struct OutOfMemory : std::bad_alloc {};

// The bytes that a run's arenas may map between them. It changes once per mapping, so it is not a hot line.
class MemoryBudget {
 public:
  constexpr explicit MemoryBudget(std::uint64_t limit) : limit_(limit) {}

  std::uint64_t limit() const { return limit_; }
  std::uint64_t taken() const { return taken_.load(std::memory_order_relaxed); }

  // What a run may fill by choice: with speculation, and with what only makes it faster. It leaves room for the
  // program's own memory, but a run that needs the whole limit still gets it.
  std::uint64_t room() const { return limit_ - std::min(programs_bytes_, limit_ / 2); }
  void set_programs_bytes(std::uint64_t bytes) { programs_bytes_ = bytes; }

  bool has_room_for(std::uint64_t bytes) const { return taken() + bytes <= room(); }
  bool has_ample_room_for(std::uint64_t bytes) const { return taken() + bytes <= room() / 2; }
  bool is_overdrawn() const { return taken() > limit_; }
  // There is then no room to speculate: the rest is for undoing what has been.
  bool is_nearly_full(std::uint64_t bytes) const { return bytes > room() / 4 * 3; }
  std::uint64_t with_set_aside(std::int64_t in_arenas) const {
    return static_cast<std::uint64_t>(in_arenas + set_aside_);
  }

  // Whether workers are using their arenas side by side. Otherwise the leader has them all to itself.
  bool is_contended() const { return is_contended_; }
  void set_contended(bool is_contended) { is_contended_ = is_contended; }

  bool take(std::uint64_t bytes) {
    if (bytes > limit_) return false;
    if (taken_.fetch_add(bytes, std::memory_order_relaxed) + bytes <= limit_) return true;
    give_back(bytes);
    return false;
  }
  // For what lies in no arena: the LPs' records, and LPs from other ranks. Only while the leader is alone.
  void set_aside(std::int64_t bytes) { take_anyway(static_cast<std::uint64_t>(bytes)), set_aside_ += bytes; }
  void take_anyway(std::uint64_t bytes) { taken_.fetch_add(bytes, std::memory_order_relaxed); }
  void give_back(std::uint64_t bytes) { taken_.fetch_sub(bytes, std::memory_order_relaxed); }

  // The first touch of a huge page takes milliseconds if a virtual machine's host has to supply it.
  void note_page_fault(Nanos start, Nanos end) {
    const Nanos known = raise_to(last_fault_ended_, end);
    faulting_ns_.fetch_add(std::max<Nanos>(end - std::max(start, known), 0), std::memory_order_relaxed);
  }
  // The time during which some worker was waiting for one; less if many did at once.
  Nanos faulting_ns() const { return faulting_ns_.load(std::memory_order_relaxed); }
  Nanos clock_without_faults() const { return wall_clock() - faulting_ns(); }

 private:
  std::uint64_t limit_;
  std::uint64_t programs_bytes_ = 0;
  std::int64_t set_aside_ = 0;
  bool is_contended_ = false;  // changes only while the leader is alone
  std::atomic<std::uint64_t> taken_{0};
  std::atomic<Nanos> last_fault_ended_{0};
  std::atomic<Nanos> faulting_ns_{0};
};

}  // namespace rubato
