// timewarp/ is the optimistic protocol: workers run events before they are sure of them, and undo those that came too
// soon. Start here, and go on to the loop in worker.cpp and to speculation/.
#pragma once

#include "kernel/protocol.h"
#include "kernel/worker_pool.h"
#include "timewarp/worker.h"

namespace rubato {

class TimeWarp final : public Protocol {
 public:
  TimeWarp(Simulation& simulation, WorkerPool& pool, Balancer& balancer);

  bool suits(const Plan& plan) const override { return plan.protocol == ProtocolKind::optimistic; }
  std::optional<Halt> advance(const Plan& plan) override;
  void release() override;

 private:
  bool are_cancelled_in_the_way(std::uint64_t tolerated_bytes);
  std::optional<Halt> first_halt(unsigned workers) const;

  Simulation& simulation_;
  WorkerPool& pool_;
  Exchange exchange_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::uint64_t checkpoints_at_release_ = 0;
  std::uint64_t anti_messages_at_drop_ = 0;
};

}  // namespace rubato
