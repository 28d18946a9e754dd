#include "queue/calendar.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/prefetch.h"

namespace rubato {
namespace {

constexpr auto later = [](const Event& a, const Event& b) { return b < a; };

// A span lasts for about this many times as many events as are pending, so few events ever lie beyond it.
constexpr double turnovers = 16;

// Beyond this many, sorting late events together beats a heap, and lets their LPs be prefetched.
constexpr std::size_t few_late = 16;

struct Spread {
  Time earliest = never;
  Time quartile = never;  // about a quarter of the events are no later
};

Spread spread_of(const BucketList& list) {
  std::array<Time, 128> samples;
  const std::size_t stride = list.size() / samples.size() + 1;
  std::size_t taken = 0;
  std::size_t skip = 0;
  Spread spread;
  list.for_each([&](const Event& event) {
    spread.earliest = std::min(spread.earliest, event.key.time);
    if (skip-- > 0) return;
    samples[taken++] = event.key.time;
    skip = stride - 1;
  });
  std::nth_element(samples.begin(), samples.begin() + taken / 4, samples.begin() + taken);
  spread.quartile = samples[taken / 4];
  return spread;
}

// The nearest power of two. With no width at all, the first bucket takes exactly the events at the earliest time.
double buckets_per_time_for(Time width, Time earliest) {
  const Time narrowest = std::max(earliest * 0x1p-100, 1e-300);
  return std::ldexp(1.0, std::ilogb(std::numbers::sqrt2 / std::clamp(width, narrowest, 1e300)));
}

}  // namespace

Calendar::~Calendar() {
  for (BucketList& bucket : buckets_) bucket.clear(arena_);
  open_.clear(arena_);
  flood_.clear(arena_);
  beyond_.clear(arena_);
}

const Event* Calendar::top_slowly() {
  if (size_ == 0) return nullptr;
  for (;;) {
    const Event* top = next_ != last_ ? next_->event : nullptr;
    if (!late_.empty() && (!top || late_[0] < *top)) top = late_.data();
    if (!flood_.empty() && (!top || !(top->key < lowest_in_flood_))) {
      settle_flood();
    } else if (!top) {
      open_next_bucket();
    } else if (pops_ >= (size_ / 2 + 256) * patience_) [[unlikely]] {
      review(top->key.time);
    } else {
      return top;
    }
  }
}

void Calendar::push_late(const Event& event) {
  const Time earliest = next_ != last_ ? std::min(next_->event->key.time, earliest_late_) : earliest_late_;
  strain_ += event.key.time > earliest ? 1 : 0;  // one that is due before all others would be late in any span
  earliest_late_ = std::min(earliest_late_, event.key.time);
  if (late_.size() >= few_late) {
    lowest_in_flood_ = std::min(lowest_in_flood_, event.key);
    return flood_.push(event, arena_);
  }
  late_.push_back(event);
  if (late_.size() > 1) std::push_heap(late_.begin(), late_.end(), later);
}

void Calendar::pop_late() {
  if (late_.size() > 1) std::pop_heap(late_.begin(), late_.end(), later);
  late_.pop_back();
  earliest_late_ = std::min(late_.empty() ? never : late_[0].key.time, lowest_in_flood_.time);
}

// Sorting it with all that is open must cost no more than a constant for each of its own events.
void Calendar::settle_flood() {
  if (4 * flood_.size() >= static_cast<std::size_t>(last_ - next_) + late_.size()) {
    BucketList all = std::exchange(flood_, {});
    take_open_and_late(all);
    return open(all);
  }
  lowest_in_flood_ = no_event;
  flood_.drain(arena_, [&](const Event& event) {
    late_.push_back(event);
    std::push_heap(late_.begin(), late_.end(), later);
  });
}

void Calendar::take_open_and_late(BucketList& into) {
  const auto keep = [&](const Event& event) { into.push(event, arena_); };
  const auto left = static_cast<std::size_t>(last_ - next_);
  // Chunk by chunk, so that a burst is never held twice, if what has been popped is lower than all the rest.
  if (2 * left > open_.size() && (left == open_.size() || *next_[-1].event < *next_->event)) {
    const Event lowest = *std::exchange(next_, last_)->event;
    open_.drain(arena_, [&](const Event& event) { event < lowest ? void() : keep(event); });
  }
  for (; next_ != last_; ++next_) keep(*next_->event);
  announced_ = last_;
  open_.clear(arena_);
  flood_.drain(arena_, keep);
  std::for_each(late_.begin(), late_.end(), keep);
  late_.clear();
  lowest_in_flood_ = no_event;
  earliest_late_ = never;
}

void Calendar::file_unfiled() {
  std::array<BucketList*, std::tuple_size_v<decltype(unfiled_)>> lists;
  const std::size_t count = std::exchange(unfiled_count_, 0);
  for (std::size_t at = 0; at < count; ++at) prefetch_line(lists[at] = &bucket_for(unfiled_[at]));
  for (std::size_t at = 0; at < count; ++at) lists[at]->push(unfiled_[at], arena_);
}

void Calendar::open_next_bucket() {
  file_unfiled();
  open_.clear(arena_);
  auto bucket = static_cast<std::size_t>(unopened_);
  for (; bucket < buckets_.size() && buckets_[bucket].empty(); ++bucket) ++strain_;
  if (bucket == buckets_.size()) return plan_span(pops_ >= size_ / 4 + 16);

  unopened_ = static_cast<double>(bucket + 1);
  if (bucket + 1 < buckets_.size()) buckets_[bucket + 1].prefetch();
  open(std::exchange(buckets_[bucket], {}));
  const bool crowded = static_cast<double>(open_.size()) > 8 * bucket_load_;
  if (crowded && next_->event->key.time != last_[-1].event->key.time) strain_ += open_.size();
}

void Calendar::open(BucketList bucket) {
  open_ = bucket;
  BucketSorter::Entry* entry = sorter_.gather(open_.size());
  open_.for_each([&](const Event& event) { *entry++ = {std::bit_cast<std::uint64_t>(event.key.time), &event}; });
  announced_ = next_ = sorter_.sort(open_.size()).data();
  last_ = next_ + open_.size();
}

// Some models strain any span, so each new plan waits twice as long as the one before.
void Calendar::review(Time now) {
  if (strain_ > pops_ / 3) {
    patience_ = std::min<std::uint64_t>(2 * patience_, 64);
    gather_beyond();
    return plan_span(true);
  }
  since_ = now;
  pops_ = strain_ = 0;
  patience_ = 1;
}

void Calendar::gather_beyond() {
  file_unfiled();
  take_open_and_late(beyond_);
  for (BucketList& bucket : buckets_) bucket.drain(arena_, [&](const Event& event) { beyond_.push(event, arena_); });
  ArenaVector<Event>(arena_).swap(late_);
}

// The pace at which events have been leaving is the best guide. Without one, the events' own spread puts a quarter
// of them inside the span, however far the others lie.
void Calendar::plan_span(bool by_pace) {
  const Spread spread = spread_of(beyond_);
  const auto count = static_cast<double>(size_);
  const double spread_gap = (spread.quartile - spread.earliest) / (count / 4);
  by_pace |= spread_gap == 0 && pops_ > 0;  // a few events, or simultaneous ones, have no spread
  const double pace_gap = by_pace ? (spread.earliest - since_) / static_cast<double>(pops_) : 0;
  const double gap = pace_gap > 0 ? pace_gap : spread_gap;
  bucket_load_ = std::clamp(std::sqrt(count), 6.0, 256.0);
  buckets_per_time_ = buckets_per_time_for(gap * bucket_load_, spread.earliest);
  bucket_count_ = std::ceil(turnovers * count / bucket_load_) + 256;
  buckets_.assign(static_cast<std::size_t>(bucket_count_), BucketList{});
  first_bucket_ = std::floor(spread.earliest * buckets_per_time_);
  since_ = spread.earliest;
  unopened_ = 0;
  pops_ = strain_ = 0;
  std::exchange(beyond_, {}).drain(arena_, [&](const Event& event) { bucket_for(event).push(event, arena_); });
}

void Calendar::for_each_soon(std::ptrdiff_t count, const std::function<void(const Event&)>& visit) const {
  const auto counted = [&](const Event& event) { --count, visit(event); };
  std::ranges::for_each(late_, counted);
  for (const BucketSorter::Entry* entry = next_; entry != last_ && count > 0; ++entry) counted(*entry->event);
  auto bucket = static_cast<std::size_t>(unopened_);
  for (; bucket < buckets_.size() && count > 0; ++bucket, --count) buckets_[bucket].for_each(counted);
  for (const Event& event : std::span(unfiled_).first(unfiled_count_)) {
    if (position_of(event) < static_cast<double>(bucket)) visit(event);
  }
}

void Calendar::warm() const {
  constexpr std::size_t near = 256;
  const auto coming = std::span(buckets_).subspan(static_cast<std::size_t>(unopened_));
  for (const BucketList& bucket : coming.first(std::min(coming.size(), near))) bucket.prefetch_room();
  if (!coming.empty()) coming[0].prefetch();
  for (const BucketSorter::Entry* entry = next_; entry != last_ && entry < next_ + near; ++entry)
    prefetch_line(entry->event);
}

BucketList Calendar::take_all() {
  gather_beyond();
  buckets_.clear();
  size_ = pops_ = 0;
  buckets_per_time_ = first_bucket_ = unopened_ = bucket_count_ = 0;
  return std::exchange(beyond_, {});
}

void Calendar::shrink() {
  next_ = last_ = announced_ = nullptr;
  ArenaVector<BucketList>(arena_).swap(buckets_);
  sorter_ = BucketSorter(arena_);
}

}  // namespace rubato
