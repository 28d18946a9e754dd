#pragma once

#include <functional>
#include <memory>

#include "base/counters.h"
#include "base/prefetch.h"
#include "base/tally.h"
#include "execution/frame.h"
#include "placement/effort.h"
#include "placement/owners.h"
#include "queue/calendar.h"
#include "recording/survey.h"
#include "state/lp_table.h"

namespace rubato {

// What any protocol needs to run events on one thread. Only that thread touches it, but for the leader at a sync point.
struct alignas(apart) Workspace {
  static constexpr std::size_t first_cache_share = 8192;  // bytes, beside the pending events
  // A processor follows only some twenty misses, and drops the prefetches beyond those.
  static constexpr std::uint32_t prefetched_at_once = 12 * cache_line;

  Workspace(const Rules& rules, Arena& own_arena)
      : arena(own_arena),
        calendar(arena),
        frame(rules, arena, long_event),
        lps(rules.lps),
        are_lps_in_cache(std::size_t{rules.lp_count} * lps.record_bytes <= first_cache_share) {
    const std::size_t bytes = rules.traits.state_bytes;
    if (bytes > LpTable::largest_record - sizeof(Lp) && bytes <= 2 * LpTable::largest_record)
      state_outside_record = bytes;
  }

  // `copies` says that the protocol will copy a small LP whole.
  void prefetch_upcoming_lp(bool copies = false) {
    if (are_lps_in_cache) return;
    for (const BucketSorter::Entry& entry : calendar.take_approaching(prefetch_batch))
      lps.prefetch(entry.event->receiver);
    const Event* next = calendar.upcoming();
    if (!next) return;
    if (next->spilled()) prefetch_line(next->spill);
    if (lps[next->receiver].body.is_whole_state()) return;
    // Prefetching a null pointer costs a walk of the page tables.
    const Lp& lp = lps[next->receiver];
    if (lp.body.core.state) prefetch_line(lp.body.core.state);
    for (std::size_t at = cache_line; at < state_outside_record; at += cache_line)
      prefetch_line(static_cast<const std::byte*>(lp.body.core.state) + at);
    if (lp.body.timers) {
      const TimerSlot* slot = lp.body.timers->slots() + (next->type == wake_up ? next->word : 0);
      prefetch_line(lp.body.timers), prefetch_line(slot), prefetch_line(&slot->type);
    }
    if (lp.log()) return prefetch_line(lp.log());
    for (std::size_t at = 0; copies && at < LpHeap::first_extent_bytes; at += cache_line)
      prefetch_line(reinterpret_cast<const std::byte*>(lp.extents.first()) + at);
  }

  // Takes a frame's sends: to the calendar if they are for this worker, and else to send_across(event).
  template <class SendAcross>
  [[gnu::always_inline]] void route_sends(Frame& from, SendAcross send_across) {
    constexpr std::size_t burst = 4;
    if (from.sends().size() < burst) [[likely]]
      return from.take_sends(
          [&](const Event& event) { owned.contains(event.receiver) ? calendar.push(event) : send_across(event); });
    route_burst(from.sends(), send_across);
    from.take_sends([](const Event& /*event*/) {});
  }

  // Where the sends of a burst go is hard to predict, so they are sorted out without a branch.
  template <class SendAcross>
  [[gnu::noinline]] void route_burst(std::span<const Event> sends, SendAcross send_across) {
    for (std::size_t first = 0; first < sends.size(); first += 64) {
      const std::size_t count = std::min<std::size_t>(sends.size() - first, 64);
      std::uint64_t own = 0;
      for (std::size_t at = 0; at < count; ++at)
        own |= std::uint64_t{owned.contains_by_bit(sends[first + at].receiver)} << at;
      for (std::uint64_t left = own; left != 0; left &= left - 1) calendar.push(sends[first + std::countr_zero(left)]);
      for (std::uint64_t left = ~own << (64 - count) >> (64 - count); left != 0; left &= left - 1)
        send_across(sends[first + std::countr_zero(left)]);
    }
  }

  // Takes out the anti-message at the top of the calendar, and its event if that is next. Says whether it was.
  bool annihilate(const Event* anti) {
    const Event taken = *anti;
    calendar.pop(anti);
    return drop_cancelled_by(taken);
  }

  bool drop_cancelled_by(const Event& anti) {
    const Event* event = calendar.top();
    if (!event || !anti.cancels(*event)) return false;
    release_spill(arena, *event);
    calendar.pop(event);
    return true;
  }

  // The lowest pending event, or null. Only while nothing is speculative: each anti-message then has its event here.
  const Event* next_event() {
    const Event* next = calendar.top();
    for (; next && next->is_anti(); next = calendar.top()) annihilate(next);
    return next;
  }

  // Calls visit(event) for each that is pending and not cancelled, in no order. The same holds for it.
  void for_each_pending(const std::function<void(const Event&)>& visit) const;
  // Frees the others now. Usually they wait for their turn, which costs less.
  void drop_cancelled();

  // For the recorder, before an event runs in the worker's order.
  void record(const Event& event) {
    if (tally.events % recorder->traffic_stride() == 0) recorder->note_traffic(event);
    if (recorder->wants_steps()) recorder->note_step({event.key, event.receiver, 1, lps[event.receiver].body.sends});
  }

  // For a simulated core: so many have just run. With none, the frame's last LP may have left for another rank.
  void note_simulated_events(std::size_t count) {
    if (this_thread.core) simulated::note_events(count, count > 0 ? frame.lp().body.core.state : nullptr);
  }
  // The same: brings in what its own cache would hold, and no more than fits there.
  void warm() const;

  Effort effort() const {
    const auto real = [](auto count) { return static_cast<double>(count); };
    return {real(busy_ns - arena.faulting_ns()),
            real(executed),
            real(counters.undone_events),
            real(counters.coasted_events),
            real(counters.remote_sends),
            real(windows),
            real(slices),
            real(tied_slices),
            real(counters.first_saving_ns),
            real(counters.rendezvous),
            real(counters.saved_bytes)};
  }

  Arena& arena;
  Calendar calendar;
  LongEvent long_event;
  Frame frame;
  LpIndex lps;
  bool are_lps_in_cache;
  std::uint32_t prefetch_batch = std::max(prefetched_at_once / lps.record_bytes, 2U);  // LPs
  std::size_t state_outside_record = 0;  // its bytes, if it is small enough to be worth prefetching whole
  OwnedLps owned;
  Survey survey;
  Tally tally;
  Counters counters;
  std::unique_ptr<Recorder> recorder;  // if the run keeps a recording
  Nanos busy_ns = 0;                   // running events
  std::uint64_t executed = 0;          // in parallel, silent wake-ups included
  std::uint64_t windows = 0;           // that it has run events in, or waited through
  std::uint64_t slices = 0;            // these two are for the Effort
  std::uint64_t tied_slices = 0;
  std::uint64_t stamp = 1;                          // for its sends; see Event
  std::atomic<std::atomic<bool>*> ticked{nullptr};  // its thread's, by which any other can end its slice of events
};

}  // namespace rubato
