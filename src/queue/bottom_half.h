#pragma once

#include <atomic>
#include <span>

#include "base/event.h"

namespace rubato {

// Events on their way from one worker to another. They follow this header in memory.
struct alignas(cache_line) Batch {
  Batch* next;
  std::size_t count;

  static constexpr std::size_t bytes_for(std::size_t count) { return sizeof(Batch) + count * sizeof(Event); }
  std::span<Event> events() { return {reinterpret_cast<Event*>(this + 1), count}; }
};

// A worker's inbox. Any worker pushes; only the owner takes. Taking the whole list at once rules out ABA.
class alignas(apart) BottomHalf {
 public:
  void push(Batch* batch, Time earliest) {
    batch->next = nullptr;  // the likely value; a load first would fetch the line twice
    // Release: take()'s acquire must see the batch's events.
    while (!head_.compare_exchange_weak(batch->next, batch)) {
    }
    Time known = lowest_.load();
    while (earliest < known && !lowest_.compare_exchange_weak(known, earliest)) {
    }
  }

  // The batches, newest first.
  Batch* take() {
    if (!head_.load(std::memory_order_relaxed) && lowest() == never) return nullptr;
    // A push sets `head_` and then `lowest_`, and this clears them in the other order, all sequentially consistent.
    // So `lowest_` may be too low for a while, but is never left too high.
    lowest_.store(never);
    return head_.exchange(nullptr);
  }

  // Only to prefetch by.
  const Batch* peek() const { return head_.load(std::memory_order_relaxed); }

  // The earliest time waiting here: a hint for preemption.
  Time lowest() const { return lowest_.load(std::memory_order_relaxed); }
  const std::atomic<Time>& lowest_cell() const { return lowest_; }

 private:
  std::atomic<Batch*> head_{nullptr};
  std::atomic<Time> lowest_{never};
};

}  // namespace rubato
