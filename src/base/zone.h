#pragma once

#include <atomic>
#include <cstdint>

namespace rubato {

// Whose code this thread is running. The allocation, output and signal hooks all decide by it.
//
//   zone       allocations   output   a fault      preemption
//   engine     system        direct   is a crash   no
//   model      the LP's      held     contained    yes
//   sheltered  system        held     contained    no           the model has called into the engine
enum class Zone : std::uint8_t { engine, model, sheltered };

[[gnu::tls_model("initial-exec")]] inline constinit thread_local std::atomic<Zone> this_zone{Zone::engine};

inline Zone current_zone() { return this_zone.load(std::memory_order_relaxed); }

// The fences keep the compiler from moving work across the change, where this thread's signal handlers would see it.
inline void enter_zone(Zone zone) {
  std::atomic_signal_fence(std::memory_order_seq_cst);
  this_zone.store(zone, std::memory_order_relaxed);
  std::atomic_signal_fence(std::memory_order_seq_cst);
}

class ZoneScope {
 public:
  explicit ZoneScope(Zone zone) : outer_(current_zone()) { enter_zone(zone); }
  ~ZoneScope() { enter_zone(outer_); }
  ZoneScope(const ZoneScope&) = delete;
  ZoneScope& operator=(const ZoneScope&) = delete;

 private:
  Zone outer_;
};

}  // namespace rubato
