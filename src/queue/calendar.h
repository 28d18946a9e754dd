#pragma once

#include "queue/day_order.h"
#include "queue/pile.h"

namespace rubato {

// The pending events of one worker, lowest first. Times are finite and not negative.
//
// A year of virtual time is cut into days, each an unsorted pile that is sorted when it opens. Events for today or
// before go to a heap, and those beyond the year to one more pile. When the year runs out, or fits the events badly,
// a new one is planned. A plan costs O(n) and is followed by Ω(n) operations, so each is O(log n) at worst, amortised.
class Calendar {
 public:
  explicit Calendar(Arena& arena) : arena_(arena), days_(arena), late_(arena), order_(arena) {}
  ~Calendar();
  Calendar(const Calendar&) = delete;
  Calendar& operator=(const Calendar&) = delete;

  std::size_t size() const { return size_; }

  // Where an event is filed depends on its time, which the model has only just worked out, and the processor can't run
  // ahead of a store whose address it does not know. So events wait in a row and are filed together.
  void push(const Event& event) {
    ++size_;
    if (day_of(event) < tomorrow_) [[unlikely]]
      return push_late(event);
    if (unfiled_count_ == unfiled_.size()) [[unlikely]]
      file_unfiled();
    unfiled_[unfiled_count_++] = event;
  }

  // The lowest event, or null. It is valid until the next call that changes the calendar.
  const Event* top() {
    if (next_ != last_ && late_.empty()) [[likely]]
      return next_->event;
    return top_slowly();
  }

  // Removes the event that top() has just given.
  void pop(const Event* top) {
    --size_;
    ++pops_;
    if (top == late_.data()) [[unlikely]]
      return pop_late();
    ++next_;
  }

  // The event that will probably be the next but one, to prefetch by; or null.
  const Event* upcoming() const { return last_ - next_ > 1 ? next_[1].event : nullptr; }

  // Gives each of today's events once, some time before its turn, to prefetch by. They come in batches, as a prefetch
  // that misses the TLB stalls the processor, and only neighbouring ones stall together.
  std::span<const DayOrder::Entry> take_approaching() {
    if (announced_ - next_ > 8) return {};
    const DayOrder::Entry* first = announced_;
    return {first, announced_ += std::min<std::ptrdiff_t>(last_ - first, 32)};
  }

  template <class Visit>
  void for_each(Visit visit) const {
    for (const DayOrder::Entry& entry : std::span(next_, last_)) visit(*entry.event);
    for (const Event& event : late_) visit(event);
    for (const Event& event : std::span(unfiled_).first(unfiled_count_)) visit(event);
    for (const Pile& day : days_) day.for_each(visit);
    beyond_.for_each(visit);
  }

  // Takes out every event, in no order.
  Pile take_all();

 private:
  double day_of(const Event& event) const { return (event.key.time - new_year_) * days_per_time_; }
  Pile& pile_for(const Event& event) {
    const double day = day_of(event);
    return day < day_count_ ? days_[static_cast<std::size_t>(static_cast<std::int64_t>(day))] : beyond_;
  }
  void file_unfiled();

  const Event* top_slowly();
  void push_late(const Event& event);
  void pop_late();
  void open_next_day();
  void review(Time now);
  void plan_year(bool by_pace);
  void gather_beyond();

  Arena& arena_;
  std::size_t size_ = 0;
  const DayOrder::Entry* next_ = nullptr;  // what is left of today
  const DayOrder::Entry* last_ = nullptr;
  const DayOrder::Entry* announced_ = nullptr;
  Time new_year_ = 0;
  double days_per_time_ = 0;
  double tomorrow_ = 0;  // the first day not yet opened; these two are doubles to compare with any time
  double day_count_ = 0;
  ArenaVector<Pile> days_;
  ArenaVector<Event> late_;
  Pile today_;
  Pile beyond_;
  DayOrder order_;

  // How well the year has fitted since `since_`.
  Time since_ = 0;
  std::uint64_t pops_ = 0;
  std::uint64_t strain_ = 0;
  std::uint64_t patience_ = 1;
  double day_load_ = 0;  // the events that a day should hold

  std::size_t unfiled_count_ = 0;
  std::array<Event, 64> unfiled_;  // none is for today
};

}  // namespace rubato
