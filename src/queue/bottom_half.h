#pragma once

#include <algorithm>
#include <atomic>
#include <span>
#include <utility>
#include <vector>

#include "base/atomic_bounds.h"
#include "base/event.h"
#include "base/simulated_core.h"

namespace rubato {

// Events on their way from one worker to another. They follow this header in memory.
struct alignas(cache_line) Batch {
  Batch* next;
  std::size_t count;
  std::uint32_t hint;  // only to prefetch by: one that lies a few steps further down the list
  unsigned sender;

  static constexpr std::size_t bytes_for(std::size_t count) { return sizeof(Batch) + count * sizeof(Event); }
  std::span<Event> events() { return {reinterpret_cast<Event*>(this + 1), count}; }
};

// A worker's inbox. Any worker pushes, which takes one cache line; only the owner takes. Taking the whole list at once
// rules out ABA.
class alignas(apart) BottomHalf {
 public:
  // Says whether the batch overtakes the event that the owner has announced, and is the first to do so.
  bool push(Batch* batch, Time earliest) {
    prepare_to_push();  // or the load would fetch the line, and the exchange would fetch it again
    // A receiver that walks a list would wait for one batch after another. A race here only spoils a hint.
    const unsigned turn = pushes_.load(std::memory_order_relaxed);
    pushes_.store(turn + 1, std::memory_order_relaxed);
    batch->hint = recent_[turn % recent_.size()].load(std::memory_order_relaxed);
    recent_[turn % recent_.size()].store(hint_for(batch), std::memory_order_relaxed);

    batch->next = head_.at_hand().load(std::memory_order_relaxed);
    // Release: take() must see the batch's events. Acquire: if take() came first, this must see it clear `lowest_`.
    while (!head_.compare_exchange(batch->next, batch, std::memory_order_acq_rel)) {
    }
    lower_to(lowest_.at_hand(), earliest);
    std::atomic<Time>& running = running_.at_hand();
    return earliest <= running.load(std::memory_order_relaxed) &&
           earliest <= running.exchange(-never, std::memory_order_relaxed);
  }
  void prepare_to_push() const { head_.prefetch_to_write(); }

  // Calls read(batch) for each, in no order.
  template <class Read>
  void take(Read read) {
    if (!head_.load(std::memory_order_relaxed) && lowest_.at_hand().load(std::memory_order_relaxed) == never) return;
    // A push sets `head_` and then `lowest_`, and this clears them in the other order. So `lowest_` may be too low for
    // a while, but is never left too high.
    lowest_.at_hand().store(never, std::memory_order_relaxed);
    Batch* batch = head_.exchange(nullptr, std::memory_order_acq_rel);
    if (!batch) return;
    // These lines are in other cores' caches. Asking for them ahead, and together, pays that latency once.
    // An older hint than the list is long would take a line from a sender that is using it again.
    const unsigned pushes = pushes_.load(std::memory_order_relaxed);
    const std::size_t length = pushes - std::exchange(pushes_taken_, pushes);
    for (unsigned back = 2; back <= std::min(length, recent_.size()); ++back)
      prefetch_head(recent_[(pushes - back) % recent_.size()].load(std::memory_order_relaxed), batch);
    for (std::size_t step = 0; batch; batch = batch->next, ++step) {
      if (step + recent_.size() < length) prefetch_head(batch->hint, batch);
      simulated::pull(batch, Batch::bytes_for(batch->count), batch->sender);
      if (step % recent_.size() == 0) simulated::await_pulls();
      batch->count < head_lines ? void(read(*batch)) : long_ones_.push_back(batch);
    }
    // Oldest first, as a processor follows rising addresses best.
    if (!long_ones_.empty()) prefetch_events_of(*long_ones_.back());
    for (; !long_ones_.empty(); long_ones_.pop_back()) {
      if (long_ones_.size() > 2) prefetch_line(long_ones_.end()[-3]);
      if (long_ones_.size() > 1) prefetch_events_of(*long_ones_.end()[-2]);
      read(*long_ones_.back());
    }
  }

  // Only to prefetch by.
  const Batch* peek() { return head_.at_hand().load(std::memory_order_relaxed); }

  // For preemption: the earliest time waiting here, and the time of the owner's event if it wants to hear of an earlier
  // one at once.
  Time lowest() const { return lowest_.load(std::memory_order_relaxed); }
  const SharedWord<Time>& lowest_cell() const { return lowest_; }
  SharedWord<Time>& running_cell() { return running_; }

 private:
  // By then the processor has noticed the stream.
  static constexpr std::size_t lines_prefetched = 16;
  // A batch that fits in so many is read on the way down the list.
  static constexpr std::size_t head_lines = 3;

  // The number of its line, cut short so that more fit. The rest is guessed to be that of a batch nearby.
  static std::uint32_t hint_for(const Batch* batch) {
    return static_cast<std::uint32_t>(reinterpret_cast<std::uintptr_t>(batch) / cache_line);
  }
  static void prefetch_head(std::uint32_t hint, const Batch* nearby) {
    const std::intptr_t lines_away = static_cast<std::int32_t>(hint - hint_for(nearby));
    const std::uintptr_t head = reinterpret_cast<std::uintptr_t>(nearby) + lines_away * cache_line;
    for (std::size_t line = 0; line < head_lines; ++line)
      prefetch_line(reinterpret_cast<const void*>(head + line * cache_line));
  }
  static void prefetch_events_of(Batch& batch) {
    for (const Event& event : batch.events().first(std::min(batch.count, lines_prefetched))) prefetch_line(&event);
  }

  SharedWord<Batch*> head_{nullptr};
  SharedWord<Time> lowest_{never};
  SharedWord<Time> running_{-never};
  std::atomic<unsigned> pushes_{0};
  std::array<std::atomic<std::uint32_t>, 8> recent_{};
  alignas(apart) std::vector<Batch*> long_ones_;  // these two are the owner's own
  unsigned pushes_taken_ = 0;
};

}  // namespace rubato
