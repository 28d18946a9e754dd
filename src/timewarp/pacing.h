#pragma once

#include "kernel/protocol.h"

namespace rubato {

// How long a worker's slices of events may be, and when it asks for a GVT round.
//
// A history holds the events since the last round, and those of the few slices that a round lasts for. Short ones of
// both keep it from pushing the LPs out of the cache. But each empties the batches, and among ranks it takes messages.
// So only a close team, of a few workers in a lone rank, has short ones. A lone worker's round takes no slice.
class Pacing {
 public:
  void rejoin(const Plan& plan, bool is_among_ranks, Nanos now) {
    is_close_ = !is_among_ranks && plan.workers > 1 && plan.workers <= most_in_a_close_team;
    patience_ = is_among_ranks ? std::max(longest_among_ranks, plan.round_ns) : longest_between_rounds;
    round_ended_ = now;
  }

  std::size_t longest_slice() const { return is_close_ ? close_slice : SIZE_MAX; }
  bool wants_round(Nanos now, bool waits_for_gvt) const {
    return since_round_ >= (is_close_ ? close_events_per_round : events_per_round) ||
           now - round_ended_ >= (waits_for_gvt ? shortest_between_rounds : patience_);
  }

  void note_events(std::size_t count) { since_round_ += count; }
  void note_round(Nanos now) { since_round_ = 0, round_ended_ = now; }

 private:
  static constexpr unsigned most_in_a_close_team = 8;
  static constexpr std::size_t events_per_round = 1024;
  static constexpr std::size_t close_events_per_round = 384;
  static constexpr std::size_t close_slice = 192;
  // So that output and the balancer keep up when events are slow. Among ranks, each must start a round for itself.
  static constexpr Nanos longest_between_rounds = 1'000'000;
  static constexpr Nanos longest_among_ranks = 100'000;
  // A worker that waits for GVT must not keep the others in rounds all the time.
  static constexpr Nanos shortest_between_rounds = 2'000;

  bool is_close_ = false;
  Nanos patience_ = 0;
  Nanos round_ended_ = 0;
  std::size_t since_round_ = 0;  // events
};

}  // namespace rubato
