#pragma once

#include "balance/load_meter.h"
#include "timewarp/collaborator.h"

namespace rubato {

// Feeds a worker's load meter while the balancer asks for that.
class Metering final : public Collaborator {
 public:
  Metering(LoadMeter& meter, Collaborators& collaborators) : meter_(meter), collaborators_(collaborators) {}

  void turn(bool on) {
    if (on == meter_.is_on()) return;
    on ? meter_.start() : meter_.stop();
    on ? collaborators_.attach(*this) : collaborators_.detach(*this);
  }

 private:
  bool watches_events() const override { return true; }
  void before_event(const Event& /*event*/) override { meter_.begin_event(); }
  void after_event(const Event& event) override { meter_.end_event(event); }

  LoadMeter& meter_;
  Collaborators& collaborators_;
};

}  // namespace rubato
