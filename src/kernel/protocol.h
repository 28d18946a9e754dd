// kernel/ holds a run's data and its workers, and says what a protocol is. Start here. Then simulation.h has the data,
// and in_order.h the serial engine, which is the oracle of all tests.
//
// A run is a row of epochs. Between two epochs lies a sync point, at which
//   - every event that has run has committed, and its output has been written;
//   - every other event is in the calendar of its LP's worker, where an anti-message may lie beside it;
//   - one thread, the leader, has the whole rank to itself.
// So any protocol can go on from where any other has stopped, and none needs to know of the others.
#pragma once

#include <optional>

#include "base/clock.h"
#include "base/protocol_kind.h"
#include "execution/halt.h"

namespace rubato {

// What a sync point has settled for the next epoch.
struct Plan {
  Time horizon = never;         // no event at or after it may run
  bool heeds_interrupt = true;  // false once the run is winding down after one
  unsigned workers = 1;         // that have LPs
  bool crowded = false;         // they outnumber the cores
  ProtocolKind protocol = ProtocolKind::in_order;
  Time lookahead = never;          // the least delay of recent sends between workers
  Time short_delay = 0;            // the Survey is to hear of those that take less
  double length_ns = never;        // by then the balancer wants another look, unless it can watch the epoch as it runs
  Nanos round_ns = 0;              // ranks that meet less often than this hardly notice the network
  std::uint32_t round_events = 0;  // that a worker runs meanwhile
  std::size_t survey_sends = 0;    // for each worker's Survey
  Nanos sync_by = INT64_MAX;       // on the wall clock; for a protocol whose epochs don't end by themselves
  std::uint64_t committed = 0;     // so far, by all ranks
};

// A way to advance a run from one sync point to the next. The leader of each rank calls it.
class Protocol {
 public:
  virtual ~Protocol() = default;

  virtual bool suits(const Plan& plan) const = 0;

  // Runs one epoch. It may end before the horizon, and does end at the first event that halts. The rank that has that
  // event gets its halt. One that asks for a rendez-vous is left pending, as the lowest event of the run.
  virtual std::optional<Halt> advance(const Plan& plan) = 0;

  // Gives up whatever it keeps from one epoch to the next: another protocol is to run, or memory is short.
  virtual void release() {}
};

}  // namespace rubato
