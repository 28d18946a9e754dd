#pragma once

#include <rubato/random.h>

#include <span>
#include <utility>

#include "base/clock.h"
#include "partition/proposal.h"
#include "recording/recorder.h"

namespace rubato {

// Times a sample of one worker's events, and notes what they send. That slows them by a few hundredths, so it is on
// only while the balancer is looking into something. For a report, it times events even while it is off.
class Survey {
 public:
  // On the worker's thread. It keeps up to so many sends, and with 0 is off. What it has is lost when it comes on
  // again.
  void turn(std::size_t most_sends);
  void pause();
  bool is_on() const { return most_sends_ > 0; }
  bool is_full() const { return sample_.sends.size() >= most_sends_; }
  void report_to(Recorder* recorder) { recorder_ = recorder; }

  // Around each event.
  void begin_event() {
    if (countdown_ == 0 || --countdown_ == 0) began_ = wall_clock();
  }
  void end_event(const Event& event, std::span<const Event> sends) {
    if (countdown_ == 0) note_load(event.receiver);
    if (is_full()) return;
    ++sample_.events;
    for (const Event& sent : sends) {
      if (sent.receiver != event.receiver)
        sample_.sends.push_back({event.receiver, sent.receiver, static_cast<float>(sent.key.time - event.key.time)});
    }
  }

  // Even while it is off, for a send to another worker that the placement should have kept inside.
  void note_short_crossing(Knots::Tie pair) {
    if (short_crossings_.size() < most_short_crossings) short_crossings_.push_back(pair);
  }

  // These are for a sync point.
  std::vector<Knots::Tie> take_short_crossings() { return std::exchange(short_crossings_, {}); }
  TrafficSample& sample() { return sample_; }
  void clear();
  // The share of a core that the worker has had. It spins while it waits.
  double speed() const;

 private:
  static constexpr std::size_t most_short_crossings = 64;

  void note_load(LpId lp);

  unsigned countdown_ = 1;
  unsigned stride_ = 1;
  std::size_t most_sends_ = 0;
  TrafficSample sample_;
  std::vector<Knots::Tie> short_crossings_;
  Recorder* recorder_ = nullptr;
  Random random_{0, 0};
  double mean_ns_ = 1000;
  Nanos began_ = 0;  // the event that is being timed
  bool is_running_ = false;
  Nanos cpu_ns_ = 0;
  Nanos wall_ns_ = 0;
};

}  // namespace rubato
