#pragma once

#include "base/this_thread.h"

namespace rubato {

// Whose code this thread is running. The allocation, output and signal hooks all decide by it.
//
//   zone       allocations     a fault      preemption
//   engine     the engine's    is a crash   no
//   model      the LP's        contained    yes
//   shared     the program's   contained    no           a static's initialiser, or a pass that changes no LP
//   sheltered  the engine's    contained    no           the model has called into the engine
enum class Zone : std::uint8_t { engine, model, shared, sheltered };

inline Zone current_zone() { return this_thread.zone.load(std::memory_order_relaxed); }
inline bool is_running_model() { return current_zone() == Zone::model || current_zone() == Zone::shared; }

// The fences keep the compiler from moving work across the change, where this thread's signal handlers would see it.
inline void enter_zone(Zone zone) {
  std::atomic_signal_fence(std::memory_order_seq_cst);
  this_thread.zone.store(zone, std::memory_order_relaxed);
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
