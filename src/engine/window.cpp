#include "engine/window.h"

#include "placement/optimism.h"

namespace rubato {
namespace {

constexpr double longest_slice_ns = 120'000;

}  // namespace

void Window::rejoin(unsigned active) {
  active_ = active;
  watched_ = rotor_ = (self_ + 1) % active_;
  peer_time_ = 0;
}

// Reading every clock would cost more with every worker. So it follows the slowest that it knows of, and each time
// compares one other.
Time Window::slowest_peer() {
  if (active_ == 1) return never;
  const Time watched = clocks_[watched_].time.load(std::memory_order_relaxed);
  if (++rotor_ == active_) rotor_ = 0;
  if (rotor_ == self_ || rotor_ == watched_) return watched;
  const Time other = clocks_[rotor_].time.load(std::memory_order_relaxed);
  if (other < watched) watched_ = rotor_;
  return std::min(other, watched);
}

std::size_t Window::slice(Time next, const History& history) {
  const auto events = static_cast<std::size_t>(std::max(1.0, std::min(size_ / 2, longest_slice_ns / event_ns_)));
  // The history is nearly in time order, so one record tells whether too many lie beyond a time.
  const std::size_t behind = static_cast<std::size_t>(size_) - events + 1;
  if (history.size() < behind) return events;
  const Time reach = std::min(next, history[history.head() - behind].event.key.time);
  if (reach > peer_time_)
    peer_time_ = std::min(slowest_peer(), other_ranks_ ? other_ranks_->time.load(std::memory_order_relaxed) : never);
  return reach <= peer_time_ ? events : 0;
}

void Window::note_slice(std::size_t events, Nanos elapsed, const Counters& counters) {
  const double cost = static_cast<double>(elapsed) / static_cast<double>(events);
  // One slice that the scheduler interrupted must not shrink the next ones much.
  event_ns_ = 0.7 * event_ns_ + 0.3 * std::min(cost, 4 * event_ns_);
  events_ += events;
  working_ += elapsed;
  if (++slices_ >= 32 && static_cast<double>(events_) >= 4 * size_) adapt(counters);
}

void Window::adapt(const Counters& counters) {
  const auto since = [&](std::uint64_t Counters::*counter) {
    return static_cast<double>(counters.*counter - before_.*counter);
  };
  const double coasted = since(&Counters::coasted_events);
  const double event_ns = static_cast<double>(working_) / (static_cast<double>(events_) + coasted / 2);
  const double wasted = event_ns * (since(&Counters::undone_events) + coasted / 2) +
                        250 * since(&Counters::anti_messages) + since(&Counters::restoring_ns);
  size_ = next_window(size_, {.working = static_cast<double>(working_),
                              .wasted = wasted,
                              .waiting = static_cast<double>(waiting_),
                              .overhead = overhead_ns_ * static_cast<double>(slices_)});

  events_ = slices_ = 0;
  working_ = waiting_ = 0;
  before_ = counters;
}

}  // namespace rubato
