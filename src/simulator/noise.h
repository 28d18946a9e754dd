#pragma once

#include <algorithm>

#include "base/simulated_core.h"

namespace rubato::simulator {

// The real machine's interrupts, which are no part of the simulated one. They take a few hundredths of the time, but in
// lumps, and one lump holds up all the cores of a run in windows.
//
// A lump can't be told from a heavy event. But it also falls into the simulator's own short calls, and that shows what
// share of the time lumps take. So much, and no more, is taken off the stretches of events that stand out.
class Noise {
 public:
  // A call that should have taken next to nothing.
  void watch(Nanos took) {
    watched_ += static_cast<double>(std::min(took, longest_lump));
    if (took > shortest_lump) in_lumps_ += static_cast<double>(std::min(took, longest_lump));
  }

  // Of a stretch of so many events. `usual_ns` follows what one takes.
  Nanos share_of(Nanos stretch, std::size_t events, double& usual_ns) {
    const auto took = static_cast<double>(stretch);
    const double expected = usual_ns * static_cast<double>(events);
    credit_ = std::min(credit_ + took * in_lumps_ / watched_, double{longest_lump});
    const bool stands_out = usual_ns > 0 && took > 1.5 * expected + shortest_lump;
    const double noise = stands_out ? std::min(took - expected, credit_) : 0;
    credit_ -= noise;
    usual_ns += (usual_ns > 0 ? 0.1 : 1) * ((took - noise) / static_cast<double>(events) - usual_ns);
    return static_cast<Nanos>(noise);
  }

 private:
  static constexpr Nanos shortest_lump = 3'000;
  // The kernel accounts for most longer ones.
  static constexpr Nanos longest_lump = 500'000;

  double watched_ = 10 * longest_lump;  // so that one early lump counts for little
  double in_lumps_ = 0;
  double credit_ = 0;
};

}  // namespace rubato::simulator
