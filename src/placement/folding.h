#pragma once

namespace rubato {

// Chooses how many workers to use. Estimates only suggest a change; a short trial of it then decides by the rate of
// committed events. Trials are spaced by what they cost, so that a settled run loses about a hundredth to them.
class Folding {
 public:
  struct Interval {
    double ns = 0;
    double events = 0;       // committed
    double serial_ns = 0;    // an estimate of the serial engine's time for them
    double unjudged_ns = 0;  // since the last interval that was judged, and before this one
    double change_ns = 0;    // what it costs to move the LPs once
  };

  Folding(unsigned most_workers, unsigned cores) : most_(most_workers), cores_(cores), workers_(most_workers) {}

  unsigned workers() const { return workers_; }
  // Takes an interval that was run on workers(), which may then change.
  void judge(const Interval& interval);
  // Something else has decided.
  void impose(unsigned workers);

 private:
  // After a trial that won, the next waits for so many times its cost.
  static constexpr double least_patience = 8;

  void end_trial(const Interval& interval);
  unsigned worth_trying() const;
  double fair_speed_up() const;
  double doubt() const;

  unsigned most_;
  unsigned cores_;
  unsigned workers_;
  unsigned before_trial_ = 0;   // 0 outside a trial
  bool has_warmed_up_ = false;  // in this trial
  // These two are fading peaks: other processes can only make an interval look worse than it is.
  double settled_rate_ = 0;
  double speed_up_ = 0;
  double usual_interval_ns_ = 0;
  double settled_ns_ = 0;
  double wait_ns_ = 0;
  double patience_ = least_patience;  // the next wait, as a multiple of a trial's cost
  bool tries_fewer_ = true;
};

}  // namespace rubato
