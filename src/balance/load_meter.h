#pragma once

#include <utility>
#include <vector>

#include "base/clock.h"
#include "base/event.h"
#include "placement/assignment.h"

namespace rubato {

// Times one worker's events, block by block. That costs a clock read for each, so it is on only while load
// sharing suspects an imbalance.
class LoadMeter {
 public:
  LoadMeter(const Owners& owners, const TieBreak& tie_break) : owners_(owners), tie_break_(tie_break) {}

  bool is_on() const { return is_on_; }
  void start() {
    blocks_.assign(owners_.table().size(), {});
    cpu_ns_ = thread_cpu_clock();
    is_on_ = true;
  }
  void stop() {
    if (std::exchange(is_on_, false)) cpu_ns_ = thread_cpu_clock() - cpu_ns_;
  }

  void begin_slice(Nanos now) { last_ = now; }
  void note(const Event& event) {
    const Nanos before = std::exchange(last_, wall_clock());
    BlockLoad& block = blocks_[owners_.block_of(event.receiver)];
    block.ns += static_cast<double>(last_ - before);
    ++block.events;
    const LpId sender = tie_break_.sender(event.key);
    if (owners_.lps().contains(sender) && &blocks_[owners_.block_of(sender)] != &block)
      block.hear_from(owners_.block_of(sender));
  }

  // After stop().
  const std::vector<BlockLoad>& blocks() const { return blocks_; }
  double metered_ns() const {
    double total = 0;
    for (const BlockLoad& block : blocks_) total += block.ns;
    return total;
  }
  // The share of a core that the worker had while it ran events.
  double speed() const { return std::clamp(static_cast<double>(cpu_ns_) / (metered_ns() + 1), least_speed, 1.0); }

 private:
  // One interval that a worker slept through must not take all its LPs away.
  static constexpr double least_speed = 0.1;

  bool is_on_ = false;
  Nanos last_ = 0;
  Nanos cpu_ns_ = 0;
  const Owners& owners_;
  TieBreak tie_break_;
  std::vector<BlockLoad> blocks_;
};

}  // namespace rubato
