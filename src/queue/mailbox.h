#pragma once

#include <functional>
#include <vector>

#include "memory/arena.h"
#include "queue/bottom_half.h"
#include "queue/calendar.h"

namespace rubato {

// Takes events for other ranks, with their payloads. Any worker may call it.
class RemoteSink {
 public:
  virtual void hand_in(std::span<Event> events, std::uint64_t era, Arena& arena) = 0;

 protected:
  ~RemoteSink() = default;
};

// One worker's end of the mail between workers. Events wait here until a flush sends them in one batch for each
// destination. Between two workers nothing overtakes: an anti-message is never received before its event.
class Mailbox {
 public:
  Mailbox(Arena& arena, std::span<BottomHalf> inboxes, unsigned self, RemoteSink* remote = nullptr);

  // A `worker` beyond the last stands for another rank.
  void send(unsigned worker, const Event& event) {
    worker = std::min(worker, static_cast<unsigned>(inboxes_.size()));
    Staged& staged = staged_[worker];
    if (staged.events.empty()) destinations_.push_back(worker);
    if (event.key < staged.lowest) staged.lowest = event.key;
    staged.events.push_back(event);
  }

  // A short batch for another worker of this rank stays to fill up, unless it has an event up to `urgent_before`.
  void flush(Time urgent_before = never) {
    if (!destinations_.empty()) flush_staged(urgent_before);
  }
  void receive(Calendar& calendar);
  // Each call gets one step further: first the inboxes, then the newest batch.
  void prefetch();
  BottomHalf& inbox() const { return inboxes_[self_]; }
  // It is called with each worker whose running event a batch has overtaken.
  void on_overtaking(std::function<void(unsigned)> interrupt) { interrupt_ = std::move(interrupt); }

  // For a simulated core: see simulated::warm().
  void warm() const {
    for (const auto& [events, lowest] : staged_)
      simulated::warm(events.data(), std::min(events.capacity(), events.size() + 4) * sizeof(Event));
  }

  // Flushes, and starts a new period of sending for a GVT round.
  void cut(Time urgent_before = never);
  // After a sync point, eras count from 0 again.
  void rejoin() { era_ = 0; }
  // The lowest event that has been flushed since the cut, or has yet to be.
  EventKey lowest_sent() const;
  // Call when every worker has received what was sent before the cut. Batches stay the sender's memory.
  void reclaim();
  // At a sync point, all has been received.
  void reclaim_all() { sent_before_cut_ = sent_.size(), reclaim(); }

 private:
  struct Staged {
    ArenaVector<Event> events;
    EventKey lowest = no_event;
  };

  void flush_staged(Time urgent_before);
  void push_batch(unsigned worker, std::span<const Event> events, Time earliest);

  Arena& arena_;
  std::span<BottomHalf> inboxes_;
  unsigned self_;
  RemoteSink* remote_;
  std::function<void(unsigned)> interrupt_;
  std::uint64_t era_ = 0;  // the number of cuts
  std::vector<Staged> staged_;
  std::vector<unsigned> destinations_;
  struct Sent {
    Batch* batch;
    std::size_t bytes;
  };
  std::vector<Sent> sent_;
  std::size_t sent_before_cut_ = 0;
  bool has_prefetched_inbox_ = false;
  EventKey lowest_sent_ = no_event;
};

}  // namespace rubato
