#include "kernel/parallel_construction.h"

#include "guard/fence.h"

namespace rubato {
namespace {

// One worker's part.
class Builder final : Scheduler, PeerArbiter {
 public:
  Builder(Simulation& simulation, unsigned self, SharedWord<bool>& has_given_up)
      : simulation_(simulation), space_(*simulation.workspaces[self]), self_(self), has_given_up_(has_given_up) {}

  // Gives the events that are for other workers.
  BucketList build(LpId first) {
    Frame& frame = space_.frame;
    frame.activate(Mode::tentative, {{this, true}, this});
    const Ending ending = (Fence::Raised(), Guard::current().attempt([&] { construct_own(first); }));
    if (ending != Ending::completed) {
      has_given_up_.store(true, std::memory_order_relaxed);
      frame.cut_short();
      if (const Effects* effects = frame.take_side_effects().effects) effects->undo();
    }
    frame.activate(Mode::pass);  // or it would point to this
    return crossing_;
  }

 private:
  void construct_own(LpId first) {
    const Owners& owners = simulation_.owners;
    for (std::size_t block = 0; block < owners.table().size(); ++block) {
      if (owners.table()[block] != self_) continue;
      const LpRange lps = owners.lps_of(block);
      for (LpId id = std::max(first, lps.first); id < lps.end; ++id) construct(id);
    }
  }

  void construct(LpId id) {
    Frame& frame = space_.frame;
    run_earlier_events();
    run_constructor(simulation_, frame, space_.lps[id], id);
    if (frame.effects().has_effects()) Guard::current().abandon();
    frame.take_sends([&](const Event& event) {
      space_.owned.contains(event.receiver) ? space_.calendar.push(event) : crossing_.push(event, space_.arena);
    });
    if (frame.has_side_effects() && frame.take_side_effects().request != Request::none) Guard::current().abandon();
  }

  // A constructor may never end, for want of what an earlier one was stopped from doing.
  void run_earlier_events() override {
    if (has_given_up_.load(std::memory_order_relaxed)) Guard::current().abandon();
  }
  void wait_until_safe() override { Guard::current().abandon(); }
  bool is_safe(const EventKey& /*key*/) const override { return false; }
  void admit(LpId /*id*/, bool /*writes*/) override { Guard::current().abandon(); }
  void call_rendezvous() override { Guard::current().abandon(); }

  Simulation& simulation_;
  Workspace& space_;
  unsigned self_;
  SharedWord<bool>& has_given_up_;
  BucketList crossing_;
};

}  // namespace

bool construct_in_parallel(Simulation& simulation, WorkerPool& pool, LpId first, const Delivery& delivery) {
  SharedWord<bool> has_given_up{false};
  std::vector<BucketList> crossing(simulation.first_workers());
  pool.run(simulation.first_workers(),
           [&](unsigned self) { crossing[self] = Builder(simulation, self, has_given_up).build(first); });
  for (unsigned worker = 0; worker < crossing.size(); ++worker)
    crossing[worker].drain(simulation.workspaces[worker]->arena, std::cref(delivery.deliver));
  return !has_given_up.load(std::memory_order_relaxed);
}

}  // namespace rubato
