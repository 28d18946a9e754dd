#pragma once

#include <rubato/settings.h>

#include <exception>
#include <memory>
#include <mutex>
#include <vector>

#include "engine/tracking.h"
#include "engine/workspace.h"
#include "guard/writer.h"
#include "placement/owners.h"

namespace rubato {

// How far a run has come, for whoever watches it. The three need not be of one instant.
struct alignas(apart) Progress {
  std::atomic<Time> gvt{0};
  std::atomic<std::uint64_t> committed{0};
  std::atomic<std::uint64_t> undone{0};

  void publish(Time time, std::uint64_t committed_events, std::uint64_t undone_events) {
    gvt.store(time, std::memory_order_relaxed);
    committed.store(committed_events, std::memory_order_relaxed);
    undone.store(undone_events, std::memory_order_relaxed);
  }
};

// The first exception that any thread of a run meets. The others see it and give up.
class Failure {
 public:
  bool happened() const { return happened_.load(std::memory_order_relaxed); }

  void record_current() {
    const std::lock_guard lock(mutex_);
    if (!exception_) exception_ = std::current_exception();
    happened_.store(true, std::memory_order_relaxed);
  }

  // After the threads have been joined.
  void rethrow() const {
    if (exception_) std::rethrow_exception(exception_);
  }

 private:
  std::atomic<bool> happened_{false};
  std::mutex mutex_;
  std::exception_ptr exception_;
};

// All that one run owns. Its settings have no open choices left: `threads` and `memory_limit` are set.
struct Simulation {
  Simulation(detail::Model& model, const Settings& final_settings)
      : settings(final_settings),
        budget(settings.memory_limit),
        lps(static_cast<LpId>(settings.lps), budget),
        rules{model, traits_for(model, settings), lps.all(), settings.end, TieBreak(settings.seed)},
        owners({0, lps.size()}, workers_with_lps()),
        writer(settings.threads) {}

  unsigned workers_with_lps() const { return std::min(settings.threads, lps.size()); }
  Workspace& workspace_of(LpId lp) { return *workspaces[owners.of(lp)]; }

  bool interrupted() const { return settings.interrupt && settings.interrupt->load(std::memory_order_relaxed); }

  Tally tally() const {
    Tally total;
    for (const auto& workspace : workspaces) total.merge(workspace->tally);
    return total;
  }

  const Settings settings;
  MemoryBudget budget;
  LpTable lps;
  Rules rules;
  Owners owners;
  Writer writer;
  // Blocks pass between workers, so every arena must outlive every workspace.
  std::vector<std::unique_ptr<Arena>> arenas;
  std::vector<std::unique_ptr<Workspace>> workspaces;
  alignas(apart) Failure failure;
  Progress progress;
};

}  // namespace rubato
