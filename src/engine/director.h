#pragma once

#include <rubato/outcome.h>

#include "engine/ceremonies.h"
#include "engine/halt.h"
#include "engine/marks.h"

namespace rubato {

// Everything that happens while no event is running or speculative: creating the LPs, marks, deciding to stop and
// collecting the results. All engines share it, and every rank's takes the same steps from the same figures, so these
// steps can't differ between them. Its calls throw Error for a fault of the model.
class Director {
 public:
  explicit Director(Simulation& simulation);

  // Their first events go to the calendars, or to `send_abroad`.
  void create_lps(const std::function<void(const Event&)>& send_abroad = {});

  // Events before this time may run.
  Time horizon() const { return std::min(mark_, interrupt_at_); }

  bool is_winding_down() const { return interrupt_at_ < never; }

  // Call when all that has run has committed and every inbox is empty. Says whether the run goes on.
  bool goes_on(const std::optional<Halt>& halt);

  // Gives the model's part of the outcome, and destroys the LPs.
  void conclude(Outcome& outcome);

 private:
  // Of the whole run.
  struct Standing {
    Time next_event = never;
    Tally tally;
    bool interrupted = false;
    std::optional<Halt> halt;
  };

  Standing take_standing(const std::optional<Halt>& halt);
  bool begin(Time next_event);
  bool hold_marks(Standing& standing, bool reaches_end);
  bool hold_mark();
  bool all_done();
  bool await_a_vote();
  bool has_events_past_end() const;
  bool on_any_rank(bool here) const;
  bool stop(StopReason reason, Time time);

  Simulation& simulation_;
  const detail::Model::Traits& traits_;
  Ceremonies ceremonies_;
  MarkSchedule schedule_;
  bool has_begun_ = false;
  Time mark_ = never;
  Time interrupt_at_ = never;
  LpId holdout_ = 0;  // the LP that last voted to go on
  Tally tally_;
  StopReason reason_ = StopReason::end_time;
  Time end_time_ = 0;
};

}  // namespace rubato
