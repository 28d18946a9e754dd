#pragma once

#include <functional>

#include "kernel/protocol.h"
#include "kernel/simulation.h"

namespace rubato {

// The serial engine: one worker has all LPs, and its events commit as they run, so no state is saved.
class InOrder final : public Protocol {
 public:
  explicit InOrder(Simulation& simulation) : simulation_(simulation) {}

  bool suits(const Plan& plan) const override { return plan.protocol == ProtocolKind::in_order; }
  // An epoch ends at the next tick, or sooner.
  std::optional<Halt> advance(const Plan& plan) override;
  // What the other ranks must take over from that epoch.
  SharedImage::Changes take_changes() { return std::exchange(changes_, {}); }

 private:
  Simulation& simulation_;
  SharedImage::Changes changes_;
  double watch_ns_ = 0;
};

struct Rendezvous {
  bool has_run = false;
  std::optional<Halt> halt{};
  SharedImage::Changes changes{};
};

// At a sync point: runs the event that asked for it, the lowest of the run, with every LP of the rank and all shared
// memory at its disposal.
Rendezvous hold_rendezvous(Simulation& simulation, const Halt& request,
                           const std::function<void(const Event&)>& deliver);

}  // namespace rubato
