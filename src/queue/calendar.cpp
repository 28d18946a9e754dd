#include "queue/calendar.h"

#include <algorithm>
#include <cmath>

#include "base/prefetch.h"

namespace rubato {
namespace {

constexpr auto later = [](const Event& a, const Event& b) { return b < a; };

// A span lasts for about this many times as many events as are pending, so few events ever lie beyond it.
constexpr double turnovers = 16;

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

}  // namespace

Calendar::~Calendar() {
  for (BucketList& bucket : buckets_) bucket.clear(arena_);
  open_.clear(arena_);
  beyond_.clear(arena_);
}

const Event* Calendar::top_slowly() {
  if (size_ == 0) return nullptr;
  for (;;) {
    while (next_ == last_ && late_.empty()) open_next_bucket();
    const Event* top = late_.empty() || (next_ != last_ && *next_->event < late_[0]) ? next_->event : late_.data();
    if (pops_ < (size_ / 2 + 256) * patience_) [[likely]]
      return top;
    review(top->key.time);
  }
}

void Calendar::push_late(const Event& event) {
  ++strain_;
  late_.push_back(event);
  std::push_heap(late_.begin(), late_.end(), later);
}

void Calendar::pop_late() {
  std::pop_heap(late_.begin(), late_.end(), later);
  late_.pop_back();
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
  open_ = std::exchange(buckets_[bucket], {});
  if (bucket + 1 < buckets_.size()) buckets_[bucket + 1].prefetch();
  BucketSorter::Entry* entry = sorter_.gather(open_.size());
  open_.for_each([&](const Event& event) { *entry++ = {std::bit_cast<std::uint64_t>(event.key.time), &event}; });
  announced_ = next_ = sorter_.sort(open_.size()).data();
  last_ = next_ + open_.size();
  const bool crowded = static_cast<double>(open_.size()) > 8 * bucket_load_;
  if (crowded && next_->event->key.time != last_[-1].event->key.time) strain_ += open_.size();
}

// Zero delays strain any span, so each new plan waits twice as long as the one before.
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
  const auto keep = [&](const Event& event) { beyond_.push(event, arena_); };
  for (; next_ != last_; ++next_) keep(*next_->event);
  announced_ = last_;
  open_.clear(arena_);
  for (BucketList& bucket : buckets_) bucket.drain(arena_, keep);
  std::for_each(late_.begin(), late_.end(), keep);
  ArenaVector<Event>(arena_).swap(late_);
}

// The pace at which events have been leaving is the best guide. Without one, the events' own spread puts a quarter
// of them inside the span, however far the others lie.
void Calendar::plan_span(bool by_pace) {
  const Spread spread = spread_of(beyond_);
  const auto count = static_cast<double>(size_);
  const double spread_gap = (spread.quartile - spread.earliest) / (count / 4);
  const double pace_gap = by_pace ? (spread.earliest - since_) / static_cast<double>(pops_) : 0;
  const double gap = pace_gap > 0 ? pace_gap : spread_gap;
  bucket_load_ = std::clamp(std::sqrt(count), 6.0, 256.0);
  // With no gap at all, the first bucket takes exactly the events at the earliest time.
  buckets_per_time_ = std::clamp(1 / (gap * bucket_load_), 1e-300, 1e300);
  bucket_count_ = std::ceil(turnovers * count / bucket_load_) + 256;
  buckets_.assign(static_cast<std::size_t>(bucket_count_), BucketList{});
  span_start_ = since_ = spread.earliest;
  unopened_ = 0;
  pops_ = strain_ = 0;
  std::exchange(beyond_, {}).drain(arena_, [&](const Event& event) { bucket_for(event).push(event, arena_); });
}

BucketList Calendar::take_all() {
  gather_beyond();
  buckets_.clear();
  size_ = pops_ = 0;
  buckets_per_time_ = unopened_ = bucket_count_ = 0;
  return std::exchange(beyond_, {});
}

}  // namespace rubato
