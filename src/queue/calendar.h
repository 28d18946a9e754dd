// queue/ holds events until their turn. Start here, with one worker's pending events. bottom_half.h and mailbox.h take
// events from one worker to another.
#pragma once

#include <functional>

#include "queue/bucket_list.h"
#include "queue/bucket_sorter.h"

namespace rubato {

// The pending events of one worker, lowest first. Times are finite and not negative. Two may compare equal.
//
// A span of virtual time is cut into buckets, each an unsorted list that is sorted when it opens. Those beyond the span
// go to one more list. When the span runs out, or fits the events badly, a new one is planned. A plan costs O(n) and is
// followed by Ω(n) operations, so each is O(log n) at worst, amortised.
//
// An event for the open bucket or before is late. A few late events go to a heap. A flood of them, as when many
// simultaneous events each send with no delay, stays unsorted until its first is due, and then opens as a bucket.
class Calendar {
 public:
  explicit Calendar(Arena& arena) : arena_(arena), buckets_(arena), late_(arena), sorter_(arena) {}
  ~Calendar();
  Calendar(const Calendar&) = delete;
  Calendar& operator=(const Calendar&) = delete;

  std::size_t size() const { return size_; }

  // Where an event is filed depends on its time, which the model has only just worked out, and the processor can't run
  // ahead of a store whose address it does not know. So events wait in a row and are filed together.
  void push(const Event& event) {
    ++size_;
    if (position_of(event) < unopened_) [[unlikely]]
      return push_late(event);
    if (unfiled_count_ == unfiled_.size()) [[unlikely]]
      file_unfiled();
    unfiled_[unfiled_count_++] = event;
  }

  // The lowest event, or null. It is valid until the next call that changes the calendar.
  const Event* top() {
    if (next_ != last_ && next_->event->key.time < earliest_late_) [[likely]]
      return next_->event;
    return top_slowly();
  }

  // If `top` is the only late event: the one after it, or null.
  const Event* after_only_late(const Event* top) const {
    return top == late_.data() && late_.size() == 1 && flood_.empty() && next_ != last_ ? next_->event : nullptr;
  }

  // Removes the event that one of those has just given.
  void pop(const Event* top) {
    --size_;
    ++pops_;
    if (top == late_.data()) [[unlikely]]
      return pop_late();
    ++next_;
  }

  // The event whose turn will probably come after a few more, to prefetch by; or null.
  const Event* upcoming() const { return last_ - next_ > 2 ? next_[2].event : nullptr; }

  // Gives each of the open bucket's events once, some time before its turn, to prefetch by. They come in batches, as
  // prefetches that miss the TLB stall together.
  std::span<const BucketSorter::Entry> take_approaching(std::ptrdiff_t batch) {
    if (announced_ - next_ > 12) return {};
    const BucketSorter::Entry* first = announced_;
    return {first, announced_ += std::min<std::ptrdiff_t>(last_ - first, batch)};
  }

  // These three are for a simulated core. The first gives those that have been given and are yet to come, and the
  // second visits about the next so many, in no order. For the last, see simulated::warm().
  std::span<const BucketSorter::Entry> announced() const { return {next_, std::max(next_, announced_)}; }
  void for_each_soon(std::ptrdiff_t count, const std::function<void(const Event&)>& visit) const;
  void warm() const;

  template <class Visit>
  void for_each(Visit visit) const {
    for (const BucketSorter::Entry& entry : std::span(next_, last_)) visit(*entry.event);
    for (const Event& event : late_) visit(event);
    flood_.for_each(visit);
    for (const Event& event : std::span(unfiled_).first(unfiled_count_)) visit(event);
    for (const BucketList& bucket : buckets_) bucket.for_each(visit);
    beyond_.for_each(visit);
  }

  // Takes out every event, in no order.
  BucketList take_all();
  // Straight after that: frees the room that only a full calendar needs.
  void shrink();

 private:
  // Events may change the rounding mode, and a time must keep its bucket. With a power of two and a whole number,
  // nothing is rounded that lies within the span.
  double position_of(const Event& event) const { return event.key.time * buckets_per_time_ - first_bucket_; }
  BucketList& bucket_for(const Event& event) {
    const double bucket = position_of(event);
    return bucket < bucket_count_ ? buckets_[static_cast<std::size_t>(static_cast<std::int64_t>(bucket))] : beyond_;
  }
  void file_unfiled();

  const Event* top_slowly();
  void push_late(const Event& event);
  void pop_late();
  void settle_flood();
  void open_next_bucket();
  void open(BucketList bucket);
  void take_open_and_late(BucketList& into);
  void review(Time now);
  void plan_span(bool by_pace);
  void gather_beyond();

  Arena& arena_;
  std::size_t size_ = 0;
  const BucketSorter::Entry* next_ = nullptr;  // what is left of the open bucket
  const BucketSorter::Entry* last_ = nullptr;
  const BucketSorter::Entry* announced_ = nullptr;
  Time earliest_late_ = never;  // in the heap or the flood
  double first_bucket_ = 0;     // of the span, counted from time 0
  double buckets_per_time_ = 0;
  double unopened_ = 0;  // the first bucket not yet opened; these two are doubles to compare with any time
  double bucket_count_ = 0;
  ArenaVector<BucketList> buckets_;
  ArenaVector<Event> late_;
  BucketList flood_;
  EventKey lowest_in_flood_ = no_event;
  BucketList open_;
  BucketList beyond_;
  BucketSorter sorter_;

  // How well the span has fitted since `since_`.
  Time since_ = 0;
  std::uint64_t pops_ = 0;
  std::uint64_t strain_ = 0;
  std::uint64_t patience_ = 1;
  double bucket_load_ = 0;  // the events that a bucket should hold

  std::size_t unfiled_count_ = 0;
  std::array<Event, 64> unfiled_;  // none is for the open bucket
};

}  // namespace rubato
