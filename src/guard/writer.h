#pragma once

#include <atomic>
#include <deque>
#include <unordered_set>
#include <vector>

#include "guard/effects.h"

namespace rubato {

// "LP 17 at time 42.5": how every message names an event.
std::string name_event(LpId lp, Time time);

// Carries out the effects of committed events, in event order. One thread at a time may write.
class Writer {
 public:
  explicit Writer(unsigned workers) : trays_(workers) {}
  ~Writer();
  Writer(const Writer&) = delete;
  Writer& operator=(const Writer&) = delete;

  // These throw Error if a write fails or a block is freed twice.
  void write(const Effects& effects, LpId lp, Time time);
  // Writes what is in the trays. Every worker must have handed in up to the same GVT, and be leaving its tray alone.
  void write_trays();
  // Flushes every file, and reports a failure that buffering had hidden.
  static void flush();

  // Whether any event has written text. Any thread may ask.
  bool has_printed() const { return has_printed_.load(std::memory_order_relaxed); }

  std::vector<Held>& tray(unsigned worker) { return trays_[worker].held; }

 private:
  struct alignas(apart) Tray {
    std::vector<Held> held;
  };

  bool quarantine(void* block);
  void free_oldest();

  std::vector<Tray> trays_;
  alignas(apart) std::atomic<bool> has_printed_{false};
  std::vector<const Held*> merged_;
  // Freed blocks wait here for a while, so that a second free is caught and not passed to the system's allocator.
  std::deque<void*> freed_;
  std::unordered_set<void*> is_freed_;
  std::size_t freed_bytes_ = 0;
};

}  // namespace rubato
