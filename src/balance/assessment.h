// What an interval says of the choice that ran in it, in the controller's terms.
#pragma once

#include "balance/load_monitor.h"
#include "placement/controller.h"
#include "placement/lookahead.h"

namespace rubato {

// The sends that went to other workers.
double crossings_in(const Interval& interval);
double rendezvous_in(const Interval& interval);
// What an event costs; a guess, if the interval is empty.
double event_ns_in(const Interval& interval);
// The events that a generation has beside its first, under Time Warp.
double simultaneous_events_in(const Interval& interval);

struct Circumstances {
  Choice choice;
  const Lookahead& lookahead;
  double simultaneous_events;  // as Time Warp last saw them
  bool prefers_windows;
};

// It leaves out what only the balancer knows: the cost of a change, and whether a survey is on.
Controller::Interval assess(const Interval& interval, const Circumstances& circumstances);

}  // namespace rubato
