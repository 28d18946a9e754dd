// gvt/ computes the global virtual time without making any worker wait, as state machines that need no engine. Start
// here, with the workers of one rank. rank_phases.h puts ORCHESTRA's phases among ranks around them.
//
// One counter, which only grows, carries a round through its phases. The last of a team's workers to take a step adds
// one for them all; see machine/teams.h. With n teams, from a multiple of 2n + 2:
//
//   counter     phase   each worker, once, when it notices           what moves it on
//   0           idle                                                 any worker starts a round
//   1..n        cut     flushes its sends; tracks those that follow  all n have cut
//   n+1..2n     report  drains its inbox; reports the lowest of its  all n have reported
//                       pending events and its tracked sends
//   2n+1        reduce  the last to report takes the minimum         it publishes the result
//
// Why the result is safe. An event sent before its sender's cut is in an inbox before anyone reports, so its receiver
// counts it. One sent between its sender's cut and report, or held back to fill a batch, is counted by the sender. Any
// other is caused by an event of one of those kinds, or by a reported one, and a cause comes before its effects.
//
// Among ranks the counter has one more step, between cut and report. RankPhases takes that one, and the last.
//
// No step waits: a worker that finds the phase unfinished goes back to its events.
#pragma once

#include <algorithm>
#include <atomic>
#include <optional>
#include <vector>

#include "base/event.h"
#include "machine/teams.h"

namespace rubato {

// What one worker tells a round, and what the round tells all. Whatever else is to be reduced over the workers rides
// along as the payload, which has a merge().
template <class Payload>
struct Report {
  EventKey lowest = no_event;  // of a whole round: the GVT
  Payload payload{};

  void merge(const Report& other) {
    lowest = std::min(lowest, other.lowest);
    payload.merge(other.payload);
  }
};

struct NoPayload {
  static void merge(const NoPayload& /*other*/) {}
};

template <class Payload>
class GvtPhases;

// The shared half.
template <class Payload>
class GvtRounds {
 public:
  using Report = rubato::Report<Payload>;

  explicit GvtRounds(unsigned workers, bool among_ranks = false)
      : teams_(workers), gate_(among_ranks ? 1 : 0), reports_(workers), arrivals_(workers) {}

  // Only while no worker is looking, and with no more workers than at first. Each must then rejoin().
  void restart(const Teams& teams) {
    teams_ = teams;
    for (Arrivals& arrivals : arrivals_) arrivals.reset();
    counter_.store(0, std::memory_order_relaxed);
  }

  // For RankPhases.
  bool all_have_cut() const { return counter_.load(std::memory_order_acquire) % period() == teams_.count() + 1; }
  void open_reports() { counter_.fetch_add(1, std::memory_order_acq_rel); }
  bool all_have_reported() const { return counter_.load(std::memory_order_acquire) % period() == period() - 1; }

  // These two are for whoever has seen that all have reported.
  Report reduce() const {
    Report all;
    for (unsigned team = 0; team < teams_.count(); ++team) all.merge(fetch_report(teams_.first_of(team)));
    simulated::await_pulls();
    return all;
  }
  void publish(const Report& result) {
    result_ = result;
    counter_.fetch_add(1, std::memory_order_release);
  }

 private:
  friend class GvtPhases<Payload>;
  struct alignas(apart) Slot {
    Report report;
  };

  std::uint64_t period() const { return 2 * teams_.count() + 2 + gate_; }
  const Report& fetch_report(unsigned worker) const {
    return simulated::pull(&reports_[worker], sizeof(Report), worker), reports_[worker].report;
  }

  // These two give the counter, or 0 if the rest of the team has yet to take the step.
  std::uint64_t note_cut(unsigned worker) { return is_last_of_team(worker) ? advance() : 0; }
  std::uint64_t note_report(unsigned worker, const Report& report) {
    reports_[worker].report = report;
    if (!is_last_of_team(worker)) return 0;
    const unsigned team = teams_.of(worker);
    Report& merged = reports_[teams_.first_of(team)].report;
    for (unsigned other = teams_.first_of(team) + 1; other < teams_.end_of(team); ++other)
      merged.merge(fetch_report(other));
    return advance();
  }
  bool is_last_of_team(unsigned worker) {
    return arrivals_[teams_.of(worker)].is_last_of(teams_.size_of(teams_.of(worker)));
  }
  std::uint64_t advance() { return counter_.fetch_add(1, std::memory_order_acq_rel) + 1; }

  Teams teams_;
  std::uint64_t gate_;
  std::vector<Slot> reports_;  // a team's goes in its first worker's place
  std::vector<Arrivals> arrivals_;
  // Every change releases what the worker did in its phase, and every read acquires it.
  alignas(apart) SharedWord<std::uint64_t> counter_{0};
  Report result_;  // read before a worker's next report, so before it can be written again
};

enum class GvtState { idle, cut, reported };

// One worker's half.
template <class Payload>
class GvtPhases {
 public:
  using Report = rubato::Report<Payload>;

  GvtPhases(GvtRounds<Payload>& rounds, unsigned self) : rounds_(rounds), self_(self) {}

  void rejoin() {
    base_ = 0;
    state_ = GvtState::idle;
  }

  // Until it reports, a worker may undo any event at or after the last GVT.
  bool has_reported() const { return state_ == GvtState::reported; }
  GvtState state() const { return state_; }
  void prefetch() const { prefetch_line(&rounds_.counter_); }

  // Takes every step that is open to this worker, and gives the result when a round has ended. The worker provides
  //   void cut()  and  Report report()  for its phases, and
  //   void review(Report&)  and  void conclude(Report&)  which one calls on the result, before the others see it.
  template <class Worker>
  std::optional<Report> step(Worker& worker, bool wants_round) {
    SharedWord<std::uint64_t>& counter = rounds_.counter_;
    const std::uint64_t end = base_ + rounds_.period();
    std::uint64_t seen = counter.load(std::memory_order_acquire);
    if (state_ == GvtState::idle) {
      if (seen == base_ && !wants_round) return std::nullopt;
      // Failure means that another worker has started the round.
      if (seen == base_) counter.compare_exchange(seen, base_ + 1, std::memory_order_acq_rel);
      worker.cut();
      seen = rounds_.note_cut(self_);
      state_ = GvtState::cut;
    }
    if (state_ == GvtState::cut) {
      if (seen <= base_ + rounds_.teams_.count() + rounds_.gate_) return std::nullopt;
      seen = rounds_.note_report(self_, worker.report());
      state_ = GvtState::reported;
      if (seen == end - 1 && rounds_.gate_ == 0) {
        Report result = rounds_.reduce();
        worker.review(result);
        worker.conclude(result);
        rounds_.publish(result);
        seen = end;
      }
    }
    if (seen < end) return std::nullopt;
    base_ = end;
    state_ = GvtState::idle;
    return rounds_.result_;
  }

 private:
  GvtRounds<Payload>& rounds_;
  unsigned self_;
  std::uint64_t base_ = 0;
  GvtState state_ = GvtState::idle;
};

}  // namespace rubato
