#include "recording/survey.h"

#include <algorithm>
#include <utility>

namespace rubato {
namespace {

// Timing an event takes some tens of nanoseconds, so samples this far apart cost about a fiftieth.
constexpr double sample_every_ns = 3'000;
constexpr double mean_weight = 0.05;
// Bounds its memory, however long it is left on.
constexpr std::size_t most_loads = 1 << 17;
// One interval that a worker slept through must not take all its LPs away.
constexpr double least_speed = 0.1;

}  // namespace

void Survey::turn(std::size_t most_sends) {
  if (most_sends == 0) pause();
  if (std::exchange(most_sends_, most_sends) == 0 && most_sends > 0) clear();
  if (most_sends == 0 || std::exchange(is_running_, true)) return;
  sample_.sends.reserve(most_sends);
  countdown_ = stride_ = 1;
  cpu_ns_ -= thread_cpu_clock();
  wall_ns_ -= wall_clock();
}

void Survey::pause() {
  if (!std::exchange(is_running_, false)) return;
  cpu_ns_ += thread_cpu_clock();
  wall_ns_ += wall_clock();
}

void Survey::clear() {
  sample_ = {};
  cpu_ns_ = wall_ns_ = 0;
}

double Survey::speed() const {
  return wall_ns_ > 0 ? std::clamp(static_cast<double>(cpu_ns_) / static_cast<double>(wall_ns_), least_speed, 1.0) : 1;
}

void Survey::note_load(LpId lp) {
  // A simulated core pays fixed costs a slice at a time.
  const auto ns =
      static_cast<double>(std::max(wall_clock() - began_, this_thread.core ? this_thread.core->fixed_event_ns() : 0));
  if (is_on() && sample_.loads.size() < most_loads)
    sample_.loads.push_back({lp, static_cast<float>(ns), static_cast<float>(stride_)});
  if (recorder_) recorder_->note_load(lp, ns, stride_);
  // The stride varies, so as not to fall in step with the model.
  mean_ns_ += mean_weight * (ns - mean_ns_);
  countdown_ = stride_ = 1 + static_cast<unsigned>(random_.uniform(0, 2 * sample_every_ns / (mean_ns_ + 1)));
}

}  // namespace rubato
