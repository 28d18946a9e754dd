#include "engine/run.h"

#include <condition_variable>
#include <list>

#include "engine/in_order.h"
#include "engine/time_warp.h"
#include "guard/signals.h"
#include "machine/claims.h"
#include "machine/limits.h"
#include "machine/thread.h"
#include "placement/cpus.h"

namespace rubato {
namespace {

// The threads of one run, and where they sit.
class Run {
 public:
  Run(detail::Model& model, Settings settings, bool keeps_memory) : keeps_memory_(keeps_memory) {
    // Surveying the machine takes milliseconds, which a plain serial run can spare itself.
    if (!settings.serial || settings.cache_partition.intensive > 0) machine_.emplace();
    if (settings.serial) settings.threads = 1;
    if (settings.threads == 0) settings.threads = machine_->usable_cores();
    settings.memory_limit = memory_limit_of(settings);
    if (settings.bind && !settings.serial) {
      cpus_ = choose_cpus(machine_->cpus(), settings.threads, [&](int cpu) { return claims_.claim(cpu); });
      if (cpus_.empty()) claims_.release_all();
    }
    simulation_ = std::make_unique<Simulation>(model, settings);
    for (unsigned worker = 0; worker < settings.threads; ++worker) {
      const Stripes stripes =
          machine_ ? plan_stripes(settings.cache_partition, machine_->caches(), worker, settings.threads) : Stripes{};
      const int node = cpus_.empty() ? any_node : cpus_[worker].node;
      simulation_->arenas.push_back(std::make_unique<Arena>(simulation_->budget, node, stripes));
      simulation_->workspaces.push_back(std::make_unique<Workspace>(simulation_->rules, *simulation_->arenas.back()));
    }
    if (!settings.serial) time_warp_.emplace(*simulation_, machine_->usable_cores());
    outcome_.workers.resize(settings.threads);
  }

  ~Run() {
    time_warp_.reset();
    if (!keeps_memory_) return;
    static constinit std::atomic<Simulation*> kept{nullptr};
    delete kept.exchange(simulation_.release());
  }
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;

  Outcome go(const Watcher& watcher) {
    const Nanos start = wall_clock();
    run_threads(watcher);
    const auto elapsed = static_cast<double>(wall_clock() - start);
    try {
      simulation_->failure.rethrow();
    } catch (const std::bad_alloc&) {
      std::fflush(nullptr);
      throw Error("the run is out of memory\n  " + describe_memory(*simulation_));
    }
    const Tally tally = simulation_->tally();
    for (const auto& workspace : simulation_->workspaces) workspace->counters.add_to(outcome_.counters);
    for (std::size_t worker = 0; worker < outcome_.workers.size(); ++worker) {
      outcome_.workers[worker].busy_share = static_cast<double>(simulation_->workspaces[worker]->busy_ns) / elapsed;
    }
    outcome_.workers_in_use = time_warp_ ? time_warp_->workers_in_use() : std::vector{WorkersInUse{}};
    outcome_.committed_events = tally.events;
    outcome_.digest = tally.digest;
    outcome_.executed_events = tally.events + outcome_.counters["undone_events"];
    outcome_.threads = simulation_->settings.threads;
    outcome_.peak_memory_bytes = peak_memory();
    return std::move(outcome_);
  }

 private:
  void run_threads(const Watcher& watcher) {
    const SignalHandlers handlers;
    const HeldStreams streams;
    std::list<Thread> threads;
    try {
      // The leader starts last: it releases the followers, so it must not wait for one that could not start.
      for (unsigned worker = simulation_->settings.threads; worker-- > 0;) {
        threads.emplace_back([this, worker] { thread_main(worker); });
      }
    } catch (...) {
      simulation_->failure.record_current();
      finish();
    }
    std::unique_lock lock(mutex_);
    while (!finished_signal_.wait_for(lock, std::chrono::milliseconds(100), [&] { return finished_; }))
      watcher(*simulation_);
  }

  void thread_main(unsigned self) {
    try {
      const bool pinned = !cpus_.empty() && machine_->pin_this_thread(cpus_[self]);
      const Guard guard;
      const ThreadSignals signals;
      const ThreadStreams streams;
      self == 0 ? lead() : time_warp_->follow(self);
      outcome_.workers[self] = place_of_this_thread(pinned);
    } catch (...) {
      simulation_->failure.record_current();
    }
    if (self == 0) finish();
  }

  void lead() {
    Director director(*simulation_);
    time_warp_ ? time_warp_->lead(director) : run_serially(*simulation_, director);
    if (simulation_->failure.happened()) return;
    director.conclude(outcome_);
    Writer::flush();
  }

  static WorkerPlace place_of_this_thread(bool pinned) {
    unsigned cpu = 0;
    unsigned node = 0;
    if (getcpu(&cpu, &node) != 0) return {};
    return {static_cast<int>(cpu), static_cast<int>(node), pinned};
  }

  void finish() {
    std::fflush(nullptr);  // what was printed before a fault comes before its message
    if (time_warp_) time_warp_->disband();
    const std::lock_guard lock(mutex_);
    finished_ = true;
    finished_signal_.notify_one();
  }

  bool keeps_memory_;
  std::optional<Machine> machine_;
  CpuClaims claims_;
  std::vector<Cpu> cpus_;  // one for each worker, or none
  std::unique_ptr<Simulation> simulation_;
  std::optional<TimeWarp> time_warp_;
  Outcome outcome_;
  std::mutex mutex_;
  std::condition_variable finished_signal_;
  bool finished_ = false;
};

}  // namespace

std::uint64_t memory_limit_of(const Settings& settings) {
  return settings.memory_limit > 0 ? settings.memory_limit : available_memory() / 4 * 3;
}

Outcome run_model(detail::Model& model, Settings settings, bool keeps_memory, const Watcher& watcher) {
  const Nanos start = wall_clock();
  Outcome outcome;
  try {
    outcome = Run(model, std::move(settings), keeps_memory).go(watcher);
  } catch (const OutOfMemory&) {
    throw Error("there is not enough memory for the LPs\n  Try fewer --lps.");
  }
  outcome.wall_seconds = static_cast<double>(wall_clock() - start) * 1e-9;
  return outcome;
}

}  // namespace rubato
