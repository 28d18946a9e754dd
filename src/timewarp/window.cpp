#include "timewarp/window.h"

#include "base/running_mean.h"
#include "placement/optimism.h"

namespace rubato {
namespace {

// A straggler waits in the inbox for at most this long, however slow the events are; or, where the turn between two
// slices is slow too, for so many of those.
constexpr double longest_slice_ns = 120'000;
constexpr double turns_in_a_slice = 100;
// Where they cause much waste, slices get shorter until the turns between them take this share of it.
constexpr double overhead_for_waste = 0.1;
constexpr double slice_step = 1.5;
constexpr double shortest_slice_ns = 5'000;
// A worker that waits has time to spare, but its mistakes cost a worker that has none. The more workers there are, the
// less likely they are to hit that one.
constexpr double waiting_weight_each = 0.125;
// One slice that the scheduler interrupted must not shrink the next ones much.
constexpr Smoothing event_smoothing{.weight = 0.3, .most_growth = 4};
constexpr Smoothing overhead_smoothing{.weight = 0.1, .most_growth = 3};
// The window is judged by at least so many slices, which have run several windows' worth of events.
constexpr std::size_t slices_per_judgement = 32;
constexpr double windows_per_judgement = 4;
// An event that is replayed sends nothing and is saved nowhere, so it costs about half.
constexpr double coasting_cost = 0.5;
// What making, sending and annihilating one costs, roughly.
constexpr double anti_message_ns = 250;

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
  const auto events = static_cast<std::size_t>(std::max(1.0, std::min(size_ / 2, slice_ns_ / event_ns_)));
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
  event_ns_ = event_smoothing.blend(event_ns_, cost);
  events_ += events;
  working_ += elapsed;
  if (++slices_ >= slices_per_judgement && static_cast<double>(events_) >= windows_per_judgement * size_)
    adapt(counters);
}

void Window::note_overhead(Nanos cost) {
  overhead_ns_ = overhead_smoothing.blend(overhead_ns_, static_cast<double>(cost));
}

void Window::adapt(const Counters& counters) {
  const auto since = [&](std::uint64_t Counters::*counter) {
    return static_cast<double>(counters.*counter - before_.*counter);
  };
  const double coasted = since(&Counters::coasted_events);
  const double event_ns = static_cast<double>(working_) / (static_cast<double>(events_) + coasting_cost * coasted);
  const double wasted = event_ns * (since(&Counters::undone_events) + coasting_cost * coasted) +
                        anti_message_ns * since(&Counters::anti_messages) + since(&Counters::restoring_ns);
  const double overhead = overhead_ns_ * static_cast<double>(slices_);
  const double waiting_weight =
      std::min(waiting_weight_each * static_cast<double>(std::max<std::size_t>(active_, 2)), 1.0);
  size_ = next_window(
      size_, {static_cast<double>(working_), wasted, waiting_weight * static_cast<double>(waiting_), overhead});
  slice_ns_ = std::clamp(overhead < overhead_for_waste * wasted ? slice_ns_ / slice_step : slice_ns_ * slice_step,
                         shortest_slice_ns, std::max(longest_slice_ns, turns_in_a_slice * overhead_ns_));

  events_ = slices_ = 0;
  working_ = waiting_ = 0;
  before_ = counters;
}

}  // namespace rubato
