// control/ does what the model sees of a run outside its events, whichever protocol runs those: constructors, marks,
// votes, results and destructors. Start here, with the steps of a sync point, and go on to lp_passes.h.
#pragma once

#include <rubato/outcome.h>

#include "control/construction.h"
#include "control/lp_passes.h"
#include "control/marks.h"
#include "control/standstill.h"
#include "kernel/protocol.h"

namespace rubato {

// Where a run stands at a sync point, beside its LPs and their events.
struct Bookmark {
  struct Stop {
    StopReason reason;
    Time time;
  };

  Time time = 0;  // that the run has reached
  Tally tally{};  // of all ranks
  MarkSchedule schedule{0, 0};
  Time mark = never;
  std::optional<Stop> stop{};  // that the model has decided on
};

// Saves and resumes runs; see image/. All ranks call it together.
class Archive {
 public:
  // In place of the constructors. Nothing if the run is a fresh one.
  virtual std::optional<Bookmark> restore(const Delivery& delivery) = 0;
  // With the reason, if the run has stopped.
  virtual void save(const Bookmark& bookmark, std::optional<StopReason> reason) = 0;

 protected:
  ~Archive() = default;
};

// Everything that happens while no event is running or speculative: creating the LPs, marks, deciding to stop and
// collecting the results. All protocols share it, and every rank's takes the same steps from the same figures, so these
// steps can't differ between them. Its calls throw Error for a fault of the model.
class RunController {
 public:
  explicit RunController(Simulation& simulation, Archive* archive = nullptr);

  void create_lps(const Delivery& delivery, WorkerPool* helpers = nullptr);
  void let_help(WorkerPool& pool, unsigned workers) { passes_.let_help(&pool, workers); }
  // It is called before the LPs are visited in order, and may put them on ranks in a way that makes that quick.
  void before_passes(std::function<void()> line_up) { line_up_ = std::move(line_up); }

  // For the next epoch, on one worker and in order.
  Plan plan() const {
    return {.horizon = std::min({mark_, interrupt_at_, simulation_.settings.end}),
            .heeds_interrupt = interrupt_at_ == never,
            .committed = tally_.events};
  }
  // Of all ranks.
  const Tally& tally() const { return tally_; }

  // Call at each sync point, with the halt that ended the epoch. Says whether the run goes on.
  bool goes_on(const std::optional<Halt>& halt);

  // Gives the model's part of the outcome, and destroys the LPs.
  void conclude(Outcome& outcome, bool summarises);

 private:
  // Of the whole run.
  struct Standing {
    EventKey next = no_event;  // it may lie beyond the end
    Tally tally;
    std::optional<Halt> halt;
    Nanos real_age = 0;
    bool interrupted = false;
    bool is_told_to_stop = false;  // and not only short of time
    bool is_overdue = false;
    bool wants_save = false;
  };

  Standing take_standing(const std::optional<Halt>& halt);
  Time next_before_end(const Standing& standing) const;
  bool begin(Time next_event);
  bool resume();
  bool heed_interrupt(const Standing& standing);
  Bookmark bookmark(Time time) const { return {time, tally_, schedule_, mark_, decided_}; }
  bool hold_marks(Standing& standing, bool reaches_end);
  bool hold_mark();
  bool all_done();
  bool ask_all();
  bool ask_until_one_goes_on(LpId first);
  bool await_a_vote();
  void summarise(Results& results);
  bool has_events_past_end() const;
  bool stop(StopReason reason, Time time);

  Simulation& simulation_;
  const detail::Model::Traits& traits_;
  Archive* archive_;
  Standstill standstill_;
  Nanos real_start_ = real_wall_clock();
  LpPasses passes_;
  std::function<void()> line_up_ = [] {};
  LpPasses::Attempts observing_;
  LpPasses::Attempts voting_;
  MarkSchedule schedule_;
  bool stops_at_once_ = false;
  bool has_begun_ = false;
  bool is_resumed_ = false;
  std::optional<Bookmark::Stop> decided_;
  Time mark_ = never;
  Time interrupt_at_ = never;
  LpId holdout_ = 0;  // the LP that last voted to go on
  Tally tally_;
  StopReason reason_ = StopReason::end_time;
  Time end_time_ = 0;
};

}  // namespace rubato
