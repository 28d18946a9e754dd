#pragma once

#include "recording/survey.h"
#include "speculation/collaborator.h"

namespace rubato {

// Feeds a worker's survey while that is on, and for a share of the rounds of a run that has a report.
class Metering final : public Collaborator {
 public:
  Metering(Survey& survey, Collaborators& collaborators, bool has_report)
      : survey_(survey), collaborators_(collaborators), has_report_(has_report) {}

  // At the start of an epoch, and after each round.
  void turn(std::size_t survey_sends) {
    survey_.turn(survey_sends);
    const bool watches = survey_.is_on() || (has_report_ && rounds_++ % rounds_per_look == 0);
    if (std::exchange(is_attached_, watches) != watches)
      watches ? collaborators_.attach(*this) : collaborators_.detach(*this);
  }

 private:
  static constexpr unsigned rounds_per_look = 7;

  bool watches_events() const override { return true; }
  void before_event(const Event& /*event*/) override { survey_.begin_event(); }
  void after_event(const Event& event, std::span<const Event> sends) override { survey_.end_event(event, sends); }

  Survey& survey_;
  Collaborators& collaborators_;
  bool has_report_;
  bool is_attached_ = false;
  unsigned rounds_ = 0;
};

}  // namespace rubato
