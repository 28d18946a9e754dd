#pragma once

#include <rubato/outcome.h>

#include <memory>
#include <vector>

#include "balance/balancer.h"
#include "balance/page_mover.h"
#include "check/audit.h"
#include "control/run_controller.h"
#include "kernel/in_order.h"
#include "kernel/worker_pool.h"
#include "relocation/relocation.h"
#include "transport/sync_exchange.h"

namespace rubato {

// Leads a parallel run: at each sync point it moves the LPs as the balancer wants, and picks the next epoch's protocol.
class Coordinator {
 public:
  // On the leader's thread, once the pool has started.
  Coordinator(Simulation& simulation, CpuBinding& binding, WorkerPool& pool);

  // Returns when the controller has stopped the run.
  void lead(RunController& controller);

  const std::vector<WorkersInUse>& workers_in_use() const { return workers_in_use_; }
  const Balancer& balancer() const { return balancer_; }

 private:
  void create_lps(RunController& controller);
  Plan rearrange(Plan plan, const Tally& committed);
  const Layout& settle_ranks(const Tally& committed);
  void line_up();
  void switch_to(Protocol& protocol);
  void trim_arenas(unsigned first);
  std::optional<Halt> serve_rendezvous(const std::optional<Halt>& halt);
  std::optional<Halt> advance(const Plan& plan);
  std::optional<Halt> advance_in_order(const Plan& plan);
  void pass_on_changes(const std::optional<Halt>& halt, const SharedImage::Changes& changes, bool are_too_many);
  void share(const Bytes& changes, const std::optional<Error>& error);
  void note_workers_in_use(unsigned workers, unsigned ranks);

  Simulation& simulation_;
  CpuBinding& binding_;
  WorkerPool& pool_;
  Balancer balancer_;
  PageMover pages_;
  SyncExchange exchange_;
  std::optional<Relocation> relocation_;  // among ranks
  bool can_line_up_ = true;
  Nanos lining_up_ns_ = 0;
  Audit audit_;
  bool is_in_order_for_fence_ = false;
  std::vector<std::unique_ptr<Protocol>> protocols_;
  InOrder* in_order_;
  Protocol* protocol_ = nullptr;
  std::vector<WorkersInUse> workers_in_use_;
};

}  // namespace rubato
