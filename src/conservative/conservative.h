// conservative/ is the protocol of safe windows. Where sends between workers take some least time, the lookahead,
// workers can run that far side by side with no risk, and so need keep no history. The lookahead is learnt and may
// prove wrong, so an epoch is a transaction:
//
//   step      what happens                                                               see
//   run       windows, until all have reached a ceiling; LPs are copied when first used  windows.h, worker.cpp
//   commit    if no worker has gone past the ceiling: its output is written              here
//   recover   if one has: all go back to the snapshot, and run again up to the ceiling   snapshot.h
//
// A straggler, a stop(), a fault and a rendez-vous all set the ceiling in the past. Start here.
#pragma once

#include "balance/balancer.h"
#include "conservative/worker.h"
#include "kernel/worker_pool.h"

namespace rubato {

class Conservative final : public Protocol {
 public:
  Conservative(Simulation& simulation, WorkerPool& pool, Balancer& balancer)
      : simulation_(simulation),
        pool_(pool),
        balancer_(balancer),
        board_(simulation.most_workers()),
        workers_(simulation.most_workers()) {}

  bool suits(const Plan& plan) const override { return plan.protocol == ProtocolKind::conservative; }
  std::optional<Halt> advance(const Plan& plan) override;
  void release() override;

 private:
  // Of all workers of all ranks.
  struct Verdict {
    bool has_overshot = false;
    bool is_starved = false;
    Time least_delay = never;
    double busy_share = 1;  // of the worker that has waited most
  };

  Verdict run(const Pass& pass, std::optional<Halt>& halt);

  // An epoch this many times as long as its snapshot took loses about a fiftieth to it.
  static constexpr double usual_length = 64;
  static constexpr double shortest_length = 4;
  // While all goes well, the balancer needs no say, and epochs grow up to this.
  static constexpr double longest_length = 256;

  Simulation& simulation_;
  WorkerPool& pool_;
  Balancer& balancer_;
  Board board_;
  std::vector<std::unique_ptr<ConservativeWorker>> workers_;
  std::int64_t passes_ = 0;
  Time width_ = 0;
  double least_length_ = usual_length;
};

}  // namespace rubato
