#include "balance/load_monitor.h"

namespace rubato {
namespace {

// An interval must span enough events for a worker's share of them to mean something.
constexpr std::uint64_t fewest_events_each = 128;
constexpr unsigned most_counted = 16;
// Many of those show how a run goes, however few its events are.
constexpr double rendezvous_in_events = 64;
constexpr double sends_like_an_event = 8;
// Of an interval that is nearly all page faults.
constexpr Nanos least_share_counted = 8;

}  // namespace

void LoadMonitor::begin_interval(std::uint64_t committed, Time gvt, unsigned workers) {
  began_ = wall_clock();
  faulting_before_ = budget_.faulting_ns();
  committed_before_ = committed;
  gvt_before_ = gvt;
  rounds_ = 0;
  efforts_before_.resize(workers);
  for (unsigned worker = 0; worker < workers; ++worker) efforts_before_[worker] = effort_of(worker);
}

const Interval* LoadMonitor::end_interval(std::uint64_t committed, Time gvt) {
  // Memory grows once, and mostly just after a change, so a trial that was charged for it would lose.
  const Nanos whole = wall_clock() - began_;
  const Nanos elapsed = std::max(whole - (budget_.faulting_ns() - faulting_before_), whole / least_share_counted);
  const auto workers = static_cast<unsigned>(efforts_before_.size());
  if (static_cast<double>(elapsed) < shortest_interval_ns() || committed <= committed_before_) return nullptr;
  // Events that send much may fill a worker's memory before many have committed.
  auto activity = static_cast<double>(committed - committed_before_);
  for (unsigned worker = 0; worker < workers; ++worker) {
    const Effort effort = effort_of(worker) - efforts_before_[worker];
    activity += effort.remote_sends / sends_like_an_event + effort.rendezvous * rendezvous_in_events;
  }
  if (activity < static_cast<double>(fewest_events_each * std::min(workers, most_counted))) return nullptr;
  const auto ns = static_cast<double>(elapsed);
  const auto events = static_cast<double>(committed - committed_before_);
  last_ = {ns, events, gvt, gvt - gvt_before_, rounds_ > 0 ? ns / rounds_ : 0, {}};
  for (unsigned worker = 0; worker < workers; ++worker)
    last_.efforts.push_back(effort_of(worker) - efforts_before_[worker]);
  begin_interval(committed, gvt, workers);
  return &last_;
}

}  // namespace rubato
