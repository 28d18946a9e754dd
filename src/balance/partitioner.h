#pragma once

#include "balance/census.h"
#include "partition/proposal.h"

namespace rubato {

// Finds out who talks to whom, and proposes to place the LPs by that, within a budget of the run's time.
//
//   step     the workers         what moves it on
//   watch    run as ever         there may be something to gain, the run is twice as old, and the budget allows
//   survey   note their sends    enough events have run
//   propose  come to a sync point  propose() is called there
class Partitioner {
 public:
  Partitioner(Simulation& simulation, Census& census) : simulation_(simulation), census_(census) {}

  // Before the LPs are created: places them by a Topology of the model's, if it has one that their ids don't follow.
  std::optional<Owners> first_guess(unsigned workers);

  struct Symptoms {
    bool is_uneven;
    bool has_other_trouble;  // many sends cross, or there are no windows
  };
  void note(const Interval& interval, Symptoms symptoms, bool may_begin);
  std::size_t survey_sends(unsigned workers) const { return step_ == Step::watch ? 0 : sends_wanted_ / workers + 1; }
  bool is_surveying() const { return step_ != Step::watch; }
  bool wants_to_propose() const { return step_ == Step::propose; }
  Surveying surveying() const { return surveying_; }

  // At the sync point. `current` is how the LPs lie when there are so many workers.
  std::optional<Proposal> propose(const Owners& current, unsigned workers);
  // From here on, mend() looks after the lookahead that a proposal has promised.
  void look_after(Proposal proposal);
  // A send that crosses with a shorter delay than this breaks that promise. 0 if there is none.
  Time short_delay() const;
  // If any such have crossed, moves a few LPs so that they no longer do, and gives the lookahead again.
  std::optional<Time> mend(Owners& owners);
  // The LPs that must move together to keep that promise; empty if there is none.
  const std::vector<std::uint32_t>& knots() { return knots_ ? knots_->as_groups() : no_knots_; }
  // Has the workers note so many sends, and proposes at the next sync point, whatever that costs.
  void hurry(std::size_t sends);

 private:
  enum class Step { watch, survey, propose };

  double affordable_ns(const Interval& interval) const;
  void spend_since(Nanos start);
  TrafficSample gather();

  Simulation& simulation_;
  Census& census_;
  Step step_ = Step::watch;
  Surveying surveying_ = Surveying::not_needed;
  double clock_ns_ = 0;
  double due_ns_ = 0;
  double spent_ns_ = 0;
  std::size_t sends_wanted_ = 0;
  bool is_uneven_ = false;
  bool has_failed_ = false;  // the last survey found nothing better
  double surveyed_events_ = 0;
  Time surveyed_span_ = 0;
  std::optional<Knots> knots_;
  const std::vector<std::uint32_t> no_knots_;
  Time promised_ = 0;
  double mendings_ = 0;
};

}  // namespace rubato
