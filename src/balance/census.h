#pragma once

#include "balance/load_monitor.h"
#include "placement/groups.h"

namespace rubato {

// Lets the first rank's balancer see all workers of the run, at a sync point. The others only tell it what they have
// measured, and await its decision:
//
//   the first rank                             each other rank
//   take()                                     take()
//   surveys() and the like, as often as needed  await_decision()
//   announce()
class Census {
 public:
  // What some rank calls for.
  struct Needs {
    bool memory = false;
    bool order = false;
    bool shares_pointers = false;
    bool uses_peers = false;
    double migration_ns = 0;
    std::uint64_t bytes = 0;  // that all have taken
  };
  struct WorkerSurvey {
    TrafficSample sample;
    double speed;
    int node;  // no two ranks have the same
  };

  // All ranks call it together.
  Census(Simulation& simulation, LoadMonitor& monitor);

  // What it takes for all ranks to hear from each other.
  double exchange_ns() const { return exchange_ns_; }

  // Also gives the monitor the efforts.
  void take(const Needs& own);
  const Needs& needs() const { return needs_; }
  // These two are up to date between sync points too, as far as this rank goes.
  bool uses_peers() const { return needs_.uses_peers || simulation_.peer_facts.used.load(std::memory_order_relaxed); }
  std::uint64_t rendezvous() const {
    return others_rendezvous_ + simulation_.peer_facts.rendezvous.load(std::memory_order_relaxed);
  }
  std::vector<Knots::Tie> take_short_crossings() { return std::exchange(short_crossings_, {}); }

  // By worker. With `clears`, each starts afresh.
  std::vector<WorkerSurvey> surveys(bool clears);
  Dependencies take_dependencies();

  void announce(const Bytes& decision) const;
  Bytes await_decision();

 private:
  enum class Word : char { surveys, last_surveys, dependencies, decision };

  std::span<const std::unique_ptr<Workspace>> own_workers() const;
  std::vector<Bytes> ask(Word word) const;
  std::vector<WorkerSurvey> own_surveys(bool clears);
  Dependencies own_dependencies();
  Bytes answer(Word word);

  Simulation& simulation_;
  const Ranks& ranks_;
  LoadMonitor& monitor_;
  double exchange_ns_ = 0;
  Needs needs_;
  std::uint64_t others_rendezvous_ = 0;
  std::vector<Knots::Tie> short_crossings_;
};

}  // namespace rubato
