#pragma once

#include <rubato/settings.h>

#include <compare>
#include <deque>
#include <map>
#include <optional>
#include <vector>

#include "base/protocol_kind.h"

namespace rubato {

// A way to run the model.
struct Choice {
  ProtocolKind protocol = ProtocolKind::in_order;
  unsigned workers = 1;
  unsigned placement = 0;  // 0 is by ids, and each later one has been offered

  auto operator<=>(const Choice&) const = default;
};

// Chooses the protocol, the number of workers and the placement. It reads no clock: it is a pure function of the
// intervals that it is given. Estimates only say what is worth trying. A trial decides, by its rate of committed events
// against that of the intervals just before it.
//
//   state    what moves it on
//   settled  a rival's wait is over, and its trial begins
//   trial    it falls behind, and the run goes back; or it stays ahead for long enough, and takes over
//
// A loser waits for a multiple of what its trial cost, which grows with each loss. So a steady run loses about a
// hundredth to trials, and two choices that are alike can't keep taking turns.
class Controller {
 public:
  struct Options {
    unsigned most_workers = 1;
    unsigned cores = 1;
    bool changes_workers = true;
    bool may_run_in_order = true;
    bool may_be_conservative = true;
    ProtocolChoice preferred = ProtocolChoice::automatic;
    unsigned first_placement = 0;
  };

  // What was measured while choice() ran.
  struct Interval {
    double ns = 0;
    double events = 0;           // committed
    double busy_share = 1;       // of the workers' time, what went into those
    double promised_gain = 0;    // under Time Warp, a low estimate of its speed over that in order
    double window_events = 0;    // that fall within one lookahead; infinite if that is unknown
    double change_ns = 0;        // an estimate of what it costs to change the choice once
    bool is_warming_up = false;  // much of it went into work that will not come again
    bool awaits_move = false;    // of LPs, or the survey before one; either would spoil a trial
  };

  // Workers that are busy for this share of their time leave too little for another way of running them to win.
  static constexpr double busy_enough = 0.75;

  explicit Controller(const Options& options);

  const Choice& choice() const { return choice_; }
  bool is_on_trial() const { return trial_.has_value(); }
  // After a loss against running in order, nothing new is tried for a while.
  bool is_resting() const { return choice_.protocol == ProtocolKind::in_order && clock_ns_ < rest_ends_ns_; }
  // Until then it may turn to windows with no trial.
  bool has_begun() const;
  // Whether windows that hold so many events are worth running.
  bool has_window(double window_events, unsigned workers) const;
  // For so long it needs no interval.
  double quiet_ns() const;

  void judge(const Interval& interval);
  // For an interval that says too little of the choice, as the LPs are about to move.
  void skip(const Interval& interval);
  // They have moved, so what has been measured no longer holds.
  void note_move();
  // The conservative protocol has found that it has no window to run in.
  void give_up_windows();
  // Puts a new placement on trial. Its lookahead would hold so many events.
  void offer(unsigned placement, unsigned workers, double window_events);
  // The workers that a placement should be for.
  unsigned parallel_workers() const;
  // Something else has decided.
  void impose(unsigned workers);
  // From now on it has no more workers than that; and with `keeps_all`, no fewer.
  void confine(unsigned workers, bool keeps_all);

 private:
  struct Sum {
    double ns = 0;
    double events = 0;

    double rate() const { return events / ns; }
  };
  // How a choice has fared.
  struct Record {
    double tried_at_ns = 0;
    double cost_ns = 0;  // 0 until it has been tried
    double patience = 0;
    double against_rate = 0;
  };
  struct Trial {
    Choice incumbent;
    double incumbent_rate = 0;
    double incumbents_best_rate = 0;
    Sum whole{};  // with the interval that warms it up
    Sum measured{};
    unsigned intervals = 0;

    double lost_ns() const { return whole.ns - whole.events / incumbent_rate; }
  };

  unsigned usable_workers() const { return std::min(options_.most_workers, std::max(options_.cores, 2U)); }
  std::vector<Choice> rivals() const;
  double due_ns(const Choice& rival) const;
  double own_due_ns(const Choice& rival) const;
  double promised_gain() const;
  double settled_rate() const;
  std::optional<Interval> lengthen(Interval interval);
  void go_on_settled(const Interval& interval);
  void go_on_trial(const Interval& interval);
  void excuse(const Interval& interval);
  void lose_trial();
  void end_trial(bool has_won);
  void put_off(const Choice& loser, double cost_ns, double against_rate);
  void adopt(const Choice& choice, double rate = 0);

  Options options_;
  Choice choice_;
  double clock_ns_ = 0;
  double change_ns_ = 0;
  double settled_at_ns_ = 0;
  double rest_ends_ns_ = 0;
  double rate_when_adopted_ = 0;  // 0 unless a trial has measured it
  double best_rate_ = 0;          // of that, and of any interval since
  bool is_warm_ = false;
  Interval short_;               // waits to be joined with the next
  std::deque<Interval> recent_;  // of the incumbent, newest last
  std::optional<Trial> trial_;
  std::map<std::pair<ProtocolKind, unsigned>, Record> records_;  // by protocol and workers
};

}  // namespace rubato
