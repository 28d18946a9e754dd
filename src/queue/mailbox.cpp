#include "queue/mailbox.h"

#include <algorithm>

#include "base/prefetch.h"

namespace rubato {
namespace {

// Room for more events than this is a burst's, and is given back.
constexpr std::size_t most_kept_staging = 4096;
constexpr std::size_t inboxes_prefetched = 8;
// A batch costs about as much as one more event, so one of this many has little to gain by waiting.
constexpr std::size_t full_batch = 8;

}  // namespace

Mailbox::Mailbox(Arena& arena, std::span<BottomHalf> inboxes, unsigned self, RemoteSink* remote)
    : arena_(arena),
      inboxes_(inboxes),
      self_(self),
      remote_(remote),
      staged_(inboxes.size() + 1, {ArenaVector<Event>(arena)}) {}

void Mailbox::push_batch(unsigned worker, std::span<const Event> events, Time earliest) {
  const std::size_t bytes = Batch::bytes_for(events.size());
  auto* batch = new (arena_.allocate(bytes, Access::intensive)) Batch{nullptr, events.size(), 0, self_};
  simulated::pull(batch, bytes, worker);
  sent_.push_back({batch, bytes});
  std::copy(events.begin(), events.end(), batch->events().begin());
  if (inboxes_[worker].push(batch, earliest)) interrupt_(worker);
}

void Mailbox::flush_staged(Time urgent_before) {
  const auto may_wait = [&](unsigned worker) {
    const Staged& staged = staged_[worker];
    return staged.lowest.time > urgent_before && staged.events.size() < full_batch && worker < inboxes_.size();
  };
  const auto waiting = static_cast<std::size_t>(std::partition(destinations_.begin(), destinations_.end(), may_wait) -
                                                destinations_.begin());
  const auto prepare = [&](std::size_t at) {
    if (at < destinations_.size() && destinations_[at] < inboxes_.size()) inboxes_[destinations_[at]].prepare_to_push();
  };
  for (std::size_t at = waiting; at < destinations_.size(); ++at) {
    // Each push waits for its inbox, so several are asked for together.
    for (std::size_t ahead = 1; (at - waiting) % inboxes_prefetched == 0 && ahead < inboxes_prefetched; ++ahead)
      prepare(at + ahead);
    const unsigned worker = destinations_[at];
    ArenaVector<Event>& staged = staged_[worker].events;
    const EventKey lowest = std::exchange(staged_[worker].lowest, no_event);
    lowest_sent_ = std::min(lowest_sent_, lowest);
    worker < inboxes_.size() ? push_batch(worker, staged, lowest.time) : remote_->hand_in(staged, era_, arena_);
    staged.clear();
    if (staged.capacity() > most_kept_staging) staged.shrink_to_fit();
  }
  destinations_.resize(waiting);
}

EventKey Mailbox::lowest_sent() const {
  EventKey lowest = lowest_sent_;
  for (const unsigned worker : destinations_) lowest = std::min(lowest, staged_[worker].lowest);
  return lowest;
}

void Mailbox::prefetch() {
  if (!std::exchange(has_prefetched_inbox_, true)) return prefetch_line(&inboxes_[self_]);
  if (const Batch* batch = inboxes_[self_].peek()) {
    for (std::size_t line = 0; line < 16; ++line) prefetch_line(batch + line);
  }
  if (destinations_.size() == 1) prefetch_line(inboxes_.data() + destinations_[0]);
}

void Mailbox::receive(Calendar& calendar) {
  has_prefetched_inbox_ = false;
  inboxes_[self_].take([&](Batch& batch) {
    for (const Event& event : batch.events()) calendar.push(event);
  });
}

void Mailbox::cut(Time urgent_before) {
  flush(urgent_before);
  ++era_;
  lowest_sent_ = no_event;
  sent_before_cut_ = sent_.size();
}

void Mailbox::reclaim() {
  const auto received = sent_.begin() + static_cast<std::ptrdiff_t>(std::exchange(sent_before_cut_, 0));
  std::for_each(sent_.begin(), received, [&](Sent sent) { arena_.release(sent.batch, sent.bytes, Access::intensive); });
  sent_.erase(sent_.begin(), received);
}

}  // namespace rubato
