#include "queue/calendar.h"

#include <algorithm>
#include <cmath>

#include "base/prefetch.h"

namespace rubato {
namespace {

constexpr auto later = [](const Event& a, const Event& b) { return b < a; };

// A year lasts for about this many times as many events as are pending, so few events ever lie beyond it.
constexpr double turnovers = 16;

struct Spread {
  Time earliest = never;
  Time quartile = never;  // about a quarter of the events are no later
};

Spread spread_of(const Pile& pile) {
  std::array<Time, 128> samples;
  const std::size_t stride = pile.size() / samples.size() + 1;
  std::size_t taken = 0;
  std::size_t skip = 0;
  Spread spread;
  pile.for_each([&](const Event& event) {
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
  for (Pile& day : days_) day.clear(arena_);
  today_.clear(arena_);
  beyond_.clear(arena_);
}

const Event* Calendar::top_slowly() {
  if (size_ == 0) return nullptr;
  for (;;) {
    while (next_ == last_ && late_.empty()) open_next_day();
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
  std::array<Pile*, std::tuple_size_v<decltype(unfiled_)>> piles;
  const std::size_t count = std::exchange(unfiled_count_, 0);
  for (std::size_t at = 0; at < count; ++at) prefetch_line(piles[at] = &pile_for(unfiled_[at]));
  for (std::size_t at = 0; at < count; ++at) piles[at]->push(unfiled_[at], arena_);
}

void Calendar::open_next_day() {
  file_unfiled();
  today_.clear(arena_);
  auto day = static_cast<std::size_t>(tomorrow_);
  for (; day < days_.size() && days_[day].empty(); ++day) ++strain_;
  if (day == days_.size()) return plan_year(pops_ >= size_ / 4 + 16);

  tomorrow_ = static_cast<double>(day + 1);
  today_ = std::exchange(days_[day], {});
  if (day + 1 < days_.size()) days_[day + 1].prefetch();
  DayOrder::Entry* entry = order_.gather(today_.size());
  today_.for_each([&](const Event& event) { *entry++ = {std::bit_cast<std::uint64_t>(event.key.time), &event}; });
  announced_ = next_ = order_.sort(today_.size()).data();
  last_ = next_ + today_.size();
  const bool crowded = static_cast<double>(today_.size()) > 8 * day_load_;
  if (crowded && next_->event->key.time != last_[-1].event->key.time) strain_ += today_.size();
}

// Zero delays strain any year, so each new plan waits twice as long as the one before.
void Calendar::review(Time now) {
  if (strain_ > pops_ / 3) {
    patience_ = std::min<std::uint64_t>(2 * patience_, 64);
    gather_beyond();
    return plan_year(true);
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
  today_.clear(arena_);
  for (Pile& day : days_) day.drain(arena_, keep);
  std::for_each(late_.begin(), late_.end(), keep);
  ArenaVector<Event>(arena_).swap(late_);
}

// The pace at which events have been leaving is the best guide. Without one, the events' own spread puts a quarter
// of them inside the year, however far the others lie.
void Calendar::plan_year(bool by_pace) {
  const Spread spread = spread_of(beyond_);
  const auto count = static_cast<double>(size_);
  const double spread_gap = (spread.quartile - spread.earliest) / (count / 4);
  const double pace_gap = by_pace ? (spread.earliest - since_) / static_cast<double>(pops_) : 0;
  const double gap = pace_gap > 0 ? pace_gap : spread_gap;
  day_load_ = std::clamp(std::sqrt(count), 6.0, 256.0);
  // With no gap at all, the first day takes exactly the events at the earliest time.
  days_per_time_ = std::clamp(1 / (gap * day_load_), 1e-300, 1e300);
  day_count_ = std::ceil(turnovers * count / day_load_) + 256;
  days_.assign(static_cast<std::size_t>(day_count_), Pile{});
  new_year_ = since_ = spread.earliest;
  tomorrow_ = 0;
  pops_ = strain_ = 0;
  std::exchange(beyond_, {}).drain(arena_, [&](const Event& event) { pile_for(event).push(event, arena_); });
}

Pile Calendar::take_all() {
  gather_beyond();
  days_.clear();
  size_ = pops_ = 0;
  days_per_time_ = tomorrow_ = day_count_ = 0;
  return std::exchange(beyond_, {});
}

}  // namespace rubato
