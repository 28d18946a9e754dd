// The settings of the PCS cellular network. Time is in seconds.
#pragma once

#include <rubato/rubato.h>

#include <array>
#include <cmath>

namespace pcs {

struct Params {
  unsigned channels = 1000;
  double interarrival = 0;
  double duration = 120;
  double residence = 300;
  double start_hour = 8;
  double day_length = 86400;
  double weather_period = 300;
  double coherence = 60;
  unsigned paths = 1;
  double busy = 0;
  bool late_handoff = false;
  rubato::Topology cells{};

  void flags(rubato::Flags& flags) {
    flags.add("--channels", channels, "channels in each cell", 1, 1'000'000);
    flags.add("--interarrival", interarrival, "mean time between a cell's calls; 0 follows the time of day", 0);
    flags.add("--duration", duration, "mean length of a call", 1e-9);
    flags.add("--residence", residence, "mean time until a caller moves to the next cell; 0 for no hand-off", 0);
    flags.add("--start-hour", start_hour, "the time of day at which the run starts", 0, 24);
    flags.add("--day-length", day_length, "the length of a day, to see a whole one in a short run", 1e-9);
    flags.add("--weather-period", weather_period, "time between changes of the wind", 1e-9);
    flags.add("--coherence", coherence, "how long a call's fading holds in still air", 0);
    flags.add("--paths", paths, "radio paths in each call's fading; more make events heavier", 1, 10'000);
    flags.add("--busy", busy, "the share of the channels that carry a call at the start", 0, 1);
    flags.add("--late-handoff", late_handoff, "tell the next cell of a caller only as that moves, as the papers do");
  }

  void prepare(const rubato::Settings& settings) {
    cells = rubato::Topology::hexagon(static_cast<rubato::LpId>(settings.lps));
  }

  // The load peaks from mid-morning to lunch, and is a fifth of that in the early morning.
  double mean_interarrival(rubato::Time now) const {
    static constexpr std::array<double, 24> by_hour{3.2,  3.2,  3.2, 3.2, 3.2, 3.2, 3.2, 1.6, 0.8, 0.64, 0.64, 0.64,
                                                    0.64, 0.72, 0.8, 0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 2.0,  2.4,  2.8};
    if (interarrival > 0) return interarrival;
    return by_hour[static_cast<std::size_t>(std::fmod(start_hour + now / day_length * 24, 24))];
  }
};

}  // namespace pcs
