// partition/ finds a place for each single LP from who talks to whom, by pure functions. Start here, with the way from
// a sample of a run to a proposal, and go on to partition.h, which cuts a graph.
#pragma once

#include <optional>
#include <vector>

#include "partition/knots.h"

namespace rubato {

// What some events cost, and what they sent to other LPs.
struct TrafficSample {
  struct Load {
    LpId lp;
    float ns;      // of one event
    float events;  // that it stands for
  };
  struct Send {
    LpId from;
    LpId to;
    float delay;
  };

  std::vector<Load> loads{};
  std::vector<Send> sends{};
  double events = 0;  // that the sends are all of
  double events_per_time = 0;
};

// How a placement would fare on a sample.
struct Forecast {
  double busiest_share = 1;  // of the load, the most that one worker has
  double crossings = 0;      // for each event
  Time lookahead = never;
  double window_events = never;
  double slowness = 0;  // its time over the serial engine's, roughly. It only says what is worth a trial
};

struct Proposal {
  Owners owners;
  Knots knots;
  Forecast forecast;
};

// One event that the scheduler interrupted must not make its LP look heavy. This cuts such loads down.
void trim_outliers(std::vector<TrafficSample::Load>& loads);

// A placement that promises to be clearly faster than `current` and than one worker, if there is one. It balances time,
// keeps the shortest delays inside workers, and then cuts as few sends as it can. LPs that the sample lacks stay where
// they are. Where who talks to whom looks random, it gives up early, unless the LPs `must_be_balanced`.
std::optional<Proposal> propose(const TrafficSample& sample, const Owners& current, unsigned workers,
                                bool must_be_balanced);

}  // namespace rubato
