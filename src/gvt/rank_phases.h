// ORCHESTRA: the phases of a rank, around those of its threads.
//
// Each cut of a worker starts a new era, and a message for another rank has the colour of its sender's era.
//
//   phase      what moves it on                            then
//   open       all the rank's workers have cut             the ranks sum their counts of old-coloured messages
//   counting   that sum arrives
//   draining   so many have been put in inboxes here       the workers may report
//   reporting  all have reported                           the ranks merge their reports
//   merging    the merge arrives                           it is published
//
// Why the result is safe. The argument of thread_phases.h needs every event that was sent before its sender's cut to
// be in an inbox before its receiver reports; draining sees to that. Two colours are enough: no rank can cut again
// until all have merged, and so until all have drained.
//
// No message is acknowledged and no step waits. Any worker may take the steps, one at a time.
#pragma once

#include <array>
#include <span>

#include "gvt/thread_phases.h"

namespace rubato {

template <class Payload>
class RankPhases {
 public:
  RankPhases(GvtRounds<Payload>& rounds, unsigned ranks) : rounds_(rounds) {
    sent_.fill(std::vector<std::uint64_t>(ranks));
  }

  // Only with no message on its way and no round under way.
  void restart() {
    for (auto& counts : sent_) std::ranges::fill(counts, 0);
    received_ = {};
    era_ = 0;
  }

  void note_sent(unsigned rank, std::uint64_t era) { ++sent_[era % 2][rank]; }
  // Call when its events are in inboxes.
  void note_received(std::uint64_t era) { ++received_[era % 2]; }

  // Takes every step that is open. The rank provides
  //   void send_all()                                        which notes each message that workers have handed in
  //   void start_summing(span<const uint64_t>)  and  optional<uint64_t> sum()
  //   void start_merging(Report)                and  optional<Report> merged()
  template <class Rank>
  void step(Rank& rank) {
    if (phase_ == Phase::open && rounds_.all_have_cut()) {
      rank.send_all();
      rank.start_summing(sent_[era_ % 2]);
      std::ranges::fill(sent_[era_ % 2], 0);
      phase_ = Phase::counting;
    }
    if (phase_ == Phase::counting) {
      expected_ = rank.sum();
      if (expected_) phase_ = Phase::draining;
    }
    if (phase_ == Phase::draining && received_[era_ % 2] == expected_) {
      received_[era_ % 2] = 0;
      rounds_.open_reports();
      phase_ = Phase::reporting;
    }
    if (phase_ == Phase::reporting && rounds_.all_have_reported()) {
      rank.start_merging(rounds_.reduce());
      phase_ = Phase::merging;
    }
    if (phase_ != Phase::merging) return;
    if (const std::optional<Report<Payload>> result = rank.merged()) {
      rounds_.publish(*result);
      ++era_;
      phase_ = Phase::open;
    }
  }

 private:
  enum class Phase { open, counting, draining, reporting, merging };

  GvtRounds<Payload>& rounds_;
  Phase phase_ = Phase::open;
  std::uint64_t era_ = 0;  // the one that the next round closes
  std::array<std::vector<std::uint64_t>, 2> sent_;
  std::array<std::uint64_t, 2> received_{};
  std::optional<std::uint64_t> expected_;
};

}  // namespace rubato
