#pragma once

#include <rubato/random.h>

#include <utility>
#include <vector>

#include "base/clock.h"
#include "base/event.h"
#include "placement/assignment.h"

namespace rubato {

// Times a sample of one worker's events, block by block. It is on only while load sharing suspects an imbalance.
class LoadMeter {
 public:
  LoadMeter(const Owners& owners, const TieBreak& tie_break) : owners_(owners), tie_break_(tie_break) {}

  bool is_on() const { return is_on_; }
  void start() {
    blocks_.assign(owners_.table().size(), {});
    cpu_ns_ = thread_cpu_clock();
    wall_ns_ = wall_clock();
    is_on_ = true;
  }
  void stop() {
    if (!std::exchange(is_on_, false)) return;
    cpu_ns_ = thread_cpu_clock() - cpu_ns_;
    wall_ns_ = wall_clock() - wall_ns_;
  }

  // Around each event.
  void begin_event() {
    if (countdown_ == 0 || --countdown_ == 0) began_ = wall_clock();
  }
  void end_event(const Event& event) {
    if (countdown_ == 0) note(event);
  }

  // After stop().
  const std::vector<BlockLoad>& blocks() const { return blocks_; }
  double metered_ns() const {
    double total = 0;
    for (const BlockLoad& block : blocks_) total += block.ns;
    return total;
  }
  // The share of a core that the worker had. It spins while it waits.
  double speed() const {
    return std::clamp(static_cast<double>(cpu_ns_) / (static_cast<double>(wall_ns_) + 1), least_speed, 1.0);
  }

 private:
  // One interval that a worker slept through must not take all its LPs away.
  static constexpr double least_speed = 0.1;
  // Samples this far apart cost about a fiftieth.
  static constexpr double sample_every_ns = 3000;
  static constexpr double mean_weight = 0.05;

  void note(const Event& event) {
    const auto ns = static_cast<double>(wall_clock() - began_);
    BlockLoad& block = blocks_[owners_.block_of(event.receiver)];
    block.ns += ns * stride_;
    block.events += stride_;
    // The stride varies, so as not to fall in step with the model.
    mean_ns_ += mean_weight * (ns - mean_ns_);
    stride_ = countdown_ = 1 + static_cast<unsigned>(random_.uniform(0, 2 * sample_every_ns / (mean_ns_ + 1)));
    const LpId sender = tie_break_.sender(event.key);
    if (owners_.lps().contains(sender) && &blocks_[owners_.block_of(sender)] != &block)
      block.hear_from(owners_.block_of(sender));
  }

  bool is_on_ = false;
  unsigned countdown_ = 1;
  unsigned stride_ = 1;
  double mean_ns_ = sample_every_ns;
  Random random_{0, 0};
  Nanos began_ = 0;
  Nanos wall_ns_ = 0;
  Nanos cpu_ns_ = 0;
  const Owners& owners_;
  TieBreak tie_break_;
  std::vector<BlockLoad> blocks_;
};

}  // namespace rubato
