#pragma once

#include "guard/fence.h"
#include "kernel/simulation.h"

namespace rubato {

// One worker's part in a try at running code for many LPs side by side, outside any event and behind the fence. That
// has the outcome of LP order as long as the code for each LP keeps to that LP. If one does more, all workers give up.
class ParallelTry final : Scheduler, PeerArbiter {
 public:
  ParallelTry(Frame& frame, SharedWord<bool>& has_given_up) : frame_(frame), has_given_up_(has_given_up) {
    frame_.activate(Mode::tentative, {{this, true}, this});
  }
  ~ParallelTry() { frame_.activate(Mode::pass); }  // or it would point to this
  ParallelTry(const ParallelTry&) = delete;
  ParallelTry& operator=(const ParallelTry&) = delete;

  // `body` calls end_visit() after each LP.
  template <class Body>
  void attempt(Body body) {
    if ((Fence::Raised(), Guard::current().attempt(body)) == Ending::completed) return;
    has_given_up_.store(true, std::memory_order_relaxed);
    frame_.abandon();
  }

  template <class Deliver>
  void end_visit(Deliver deliver) {
    if (frame_.effects().has_effects()) Guard::current().abandon();
    frame_.take_sends(deliver);
    if (frame_.has_side_effects() && frame_.take_side_effects().request != Request::none) Guard::current().abandon();
    if (++visits_ % visits_between_looks == 0) run_earlier_events();
  }

 private:
  static constexpr unsigned visits_between_looks = 256;

  // The code may never end, for want of what that for an earlier LP was stopped from doing.
  void run_earlier_events() override {
    if (has_given_up_.load(std::memory_order_relaxed)) Guard::current().abandon();
  }
  void wait_until_safe() override { Guard::current().abandon(); }
  bool is_safe(const EventKey& /*key*/) const override { return false; }
  void admit(LpId /*id*/, bool /*writes*/) override { Guard::current().abandon(); }
  void call_rendezvous() override { Guard::current().abandon(); }

  Frame& frame_;
  SharedWord<bool>& has_given_up_;
  unsigned visits_ = 0;
};

}  // namespace rubato
