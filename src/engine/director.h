#pragma once

#include <rubato/outcome.h>

#include "engine/halt.h"
#include "engine/marks.h"
#include "engine/simulation.h"

namespace rubato {

// Everything that happens while no event is running or speculative: creating the LPs, marks, deciding to stop and
// collecting the results. All engines share it, and it visits LPs in order, so these steps can't differ between them.
// Its calls throw Error for a fault of the model.
class Director {
 public:
  explicit Director(Simulation& simulation);

  void create_lps();

  // Events before this time may run.
  Time horizon() const { return std::min(mark_, interrupt_at_); }

  bool is_winding_down() const { return interrupt_at_ < never; }

  // Call when all that has run has committed and every inbox is empty. Says whether the run goes on.
  bool goes_on(const std::optional<Halt>& halt);

  // Gives the model's part of the outcome, and destroys the LPs.
  void conclude(Outcome& outcome);

 private:
  template <class Act>
  void visit(LpId first, Time time, Zone zone, Act act);
  Time next_event_time();
  bool hold_mark();
  bool all_done();
  bool await_a_vote();
  bool has_events_past_end() const;
  bool stop(StopReason reason, Time time);

  Simulation& simulation_;
  const detail::Model::Traits& traits_;
  MarkSchedule schedule_;
  Time mark_ = never;
  Time interrupt_at_ = never;
  bool created_ = false;
  LpId holdout_ = 0;  // the LP that last voted to go on
  std::optional<StopReason> reason_;
  Time end_time_ = 0;
};

}  // namespace rubato
