#pragma once

#include <algorithm>
#include <atomic>
#include <span>
#include <utility>

#include "base/event.h"
#include "base/simulated_core.h"

namespace rubato {

// Events on their way from one worker to another. They follow this header in memory.
struct alignas(cache_line) Batch {
  Batch* next;
  std::size_t count;
  const Batch* hint;  // only to prefetch by: see BatchTrail

  static constexpr std::size_t bytes_for(std::size_t count) { return sizeof(Batch) + count * sizeof(Event); }
  std::span<Event> events() { return {reinterpret_cast<Event*>(this + 1), count}; }
};

// A receiver that walks a list waits for one batch after another. So each batch points to one that its sender pushed to
// the same inbox a little earlier, which probably lies a few steps further down.
class BatchTrail {
 public:
  void extend(Batch& batch) { batch.hint = std::exchange(recent_[count_++ % recent_.size()], &batch); }

 private:
  std::array<const Batch*, 4> recent_{};
  std::size_t count_ = 0;
};

// A worker's inbox. Any worker pushes; only the owner takes. Taking the whole list at once rules out ABA.
class alignas(apart) BottomHalf {
 public:
  void push(Batch* batch, Time earliest) {
    head_.prefetch_to_write();  // or the load would fetch the line, and the exchange would fetch it again
    batch->next = head_.load(std::memory_order_relaxed);
    // Release: take() must see the batch's events. Acquire: if take() came first, this must see it clear `lowest_`.
    while (!head_.compare_exchange(batch->next, batch, std::memory_order_acq_rel)) {
    }
    Time known = lowest();
    while (earliest < known && !lowest_.compare_exchange(known, earliest, std::memory_order_relaxed)) {
    }
  }

  // Calls read(batch) for each, newest first.
  template <class Read>
  void take(Read read) {
    if (!head_.load(std::memory_order_relaxed) && lowest() == never) return;
    // A push sets `head_` and then `lowest_`, and this clears them in the other order. So `lowest_` may be too low for
    // a while, but is never left too high.
    lowest_.store(never, std::memory_order_relaxed);
    for (Batch* batch = head_.exchange(nullptr, std::memory_order_acq_rel); batch; batch = batch->next) {
      // These lines are in other cores' caches. Asking for them together pays that latency once.
      if (batch->next) prefetch_line(batch->next), prefetch_line(batch->next + 1);
      if (batch->hint) prefetch_line(batch->hint), prefetch_line(batch->hint + 1);
      for (const Event& event : batch->events().first(std::min(batch->count, lines_prefetched))) prefetch_line(&event);
      read(*batch);
    }
  }

  // Only to prefetch by.
  const Batch* peek() const { return head_.load(std::memory_order_relaxed); }

  // The earliest time waiting here: a hint for preemption.
  Time lowest() const { return lowest_.load(std::memory_order_relaxed); }
  const SharedWord<Time>& lowest_cell() const { return lowest_; }

 private:
  // By then the processor has noticed the stream.
  static constexpr std::size_t lines_prefetched = 16;

  SharedWord<Batch*> head_{nullptr};
  SharedWord<Time> lowest_{never};
};

}  // namespace rubato
