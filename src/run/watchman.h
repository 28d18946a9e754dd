#pragma once

#include "kernel/simulation.h"

namespace rubato {

// Keeps the real clock for a run, on the caller's thread: raises its alarms, and sees to it that the workers notice.
class Watchman {
 public:
  struct Orders {
    Nanos started_at = 0;                       // what the time limit counts from
    std::atomic<bool>* asks_to_save = nullptr;  // a signal's handler sets it
  };
  // Often enough for a stop to come within a slow event or two, and seldom enough to cost the workers nothing.
  static constexpr Nanos period_ns = 20'000'000;

  Watchman(Simulation& simulation, const Orders& orders) : simulation_(simulation), orders_(orders) {}

  void look(Nanos now);

 private:
  bool is_time_up(Nanos now) const;
  bool is_save_due(Nanos now);
  bool does_clock_stand_still(Nanos now);

  Simulation& simulation_;
  Orders orders_;
  Nanos began_ = real_wall_clock();
  std::optional<Nanos> working_since_;
  std::optional<Nanos> stopping_since_;
  Time gvt_ = 0;
  Nanos gvt_since_ = began_;
  std::uint64_t committed_ = 0;
};

}  // namespace rubato
