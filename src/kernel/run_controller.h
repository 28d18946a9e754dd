#pragma once

#include <rubato/outcome.h>

#include "kernel/construction.h"
#include "kernel/lp_passes.h"
#include "kernel/marks.h"
#include "kernel/protocol.h"

namespace rubato {

// Everything that happens while no event is running or speculative: creating the LPs, marks, deciding to stop and
// collecting the results. All protocols share it, and every rank's takes the same steps from the same figures, so these
// steps can't differ between them. Its calls throw Error for a fault of the model.
class RunController {
 public:
  explicit RunController(Simulation& simulation);

  void create_lps(const Delivery& delivery, WorkerPool* helpers = nullptr);
  void let_help(WorkerPool& pool, unsigned workers) { passes_.let_help(&pool, workers); }

  // For the next epoch, on one worker and in order.
  Plan plan() const {
    return {.horizon = std::min(mark_, interrupt_at_),
            .heeds_interrupt = interrupt_at_ == never,
            .committed = tally_.events};
  }
  // Of all ranks.
  const Tally& tally() const { return tally_; }

  // Call at each sync point, with the halt that ended the epoch. Says whether the run goes on.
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
  bool ask_all();
  bool ask_until_one_goes_on(LpId first);
  bool await_a_vote();
  void summarise(Results& results);
  bool has_events_past_end() const;
  bool on_any_rank(bool here) const;
  bool stop(StopReason reason, Time time);

  Simulation& simulation_;
  const detail::Model::Traits& traits_;
  LpPasses passes_;
  LpPasses::Failures observing_;
  LpPasses::Failures voting_;
  MarkSchedule schedule_;
  bool stops_at_once_ = false;
  bool has_begun_ = false;
  Time mark_ = never;
  Time interrupt_at_ = never;
  LpId holdout_ = 0;  // the LP that last voted to go on
  Tally tally_;
  StopReason reason_ = StopReason::end_time;
  Time end_time_ = 0;
};

}  // namespace rubato
