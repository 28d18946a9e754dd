#include "engine/run.h"

#include <condition_variable>
#include <list>

#include "engine/checker.h"
#include "engine/in_order.h"
#include "engine/time_warp.h"
#include "guard/signals.h"
#include "machine/limits.h"
#include "machine/thread.h"

namespace rubato {
namespace {

// Adds up the ranks' counters and lists their workers.
void merge_ranks(Outcome& outcome, const Ranks& ranks) {
  Bytes bytes;
  pack(bytes, outcome.peak_memory_bytes);
  for (auto& [name, count] : outcome.counters) pack(bytes, std::exchange(count, 0));
  for (const WorkerPlace& place : std::exchange(outcome.workers, {})) pack(bytes, place);
  for (const Bytes& each : ranks.gather_bytes(bytes)) {
    Unpacker in(each);
    outcome.peak_memory_bytes = std::max(outcome.peak_memory_bytes, in.value<std::uint64_t>());
    for (auto& [name, count] : outcome.counters) count += in.value<std::uint64_t>();
    while (!in.empty()) outcome.workers.push_back(in.value<WorkerPlace>());
  }
  outcome.counters["gvt_rounds"] /= ranks.size();
  outcome.counters["marks"] /= ranks.size();
}

// The threads of one run.
class Run {
 public:
  Run(detail::Model& model, Settings settings, const RunOptions& options)
      : options_(options), seating_(settings, options.ranks) {
    simulation_ = std::make_unique<Simulation>(model, settings, options.ranks, seating_.threads(),
                                               options.held_output != nullptr);
    for (unsigned worker = 0; worker < seating_.threads(); ++worker) {
      simulation_->add_workspace(seating_.node_of(worker), seating_.stripes_of(worker, settings.cache_partition));
    }
    if (!settings.serial) time_warp_.emplace(*simulation_, seating_);
    outcome_.workers.resize(seating_.threads());
  }

  ~Run() {
    time_warp_.reset();
    if (!options_.keeps_memory) return;
    static constinit std::atomic<Simulation*> kept{nullptr};
    delete kept.exchange(simulation_.release());
  }
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;

  Outcome go() {
    const Nanos start = wall_clock();
    run_threads();
    if (options_.held_output) *options_.held_output = simulation_->writer.take_for_relay();
    try {
      simulation_->failure.rethrow();
    } catch (const std::bad_alloc&) {
      std::fflush(nullptr);
      throw Error("the run is out of memory\n  " + describe_memory(*simulation_));
    }
    add_statistics(wall_clock() - start);
    return std::move(outcome_);
  }

 private:
  void add_statistics(Nanos elapsed) {
    for (std::size_t worker = 0; worker < outcome_.workers.size(); ++worker) {
      const Workspace& space = *simulation_->workspaces[worker];
      space.counters.add_to(outcome_.counters);
      outcome_.workers[worker].rank = options_.ranks.self();
      outcome_.workers[worker].busy_share = static_cast<double>(space.busy_ns) / static_cast<double>(elapsed);
    }
    outcome_.workers_in_use = time_warp_ ? time_warp_->workers_in_use() : std::vector{WorkersInUse{}};
    outcome_.counters["entangled"] =
        time_warp_ && !is_cross_state_program() && simulation_->peer_facts.entangled ? 1 : 0;
    outcome_.threads = simulation_->settings.threads;
    outcome_.ranks = options_.ranks.size();
    outcome_.peak_memory_bytes = peak_memory();
    merge_ranks(outcome_, options_.ranks);
    outcome_.executed_events = outcome_.committed_events + outcome_.counters["undone_events"];
    if (!simulation_->timeline || !options_.recording) return;
    simulation_->timeline->add(
        *simulation_,
        {.gvt = outcome_.end_time,
         .committed = outcome_.committed_events,
         .undone = outcome_.counters["undone_events"],
         .incremental = outcome_.counters["incremental_events"],
         .workers = outcome_.workers_in_use.empty() ? 1 : outcome_.workers_in_use.back().workers},
        true);
    *options_.recording = Recorder::collect(*simulation_);
  }

  void run_threads() {
    const SignalHandlers handlers;
    const HeldStreams streams;
    std::list<Thread> threads;
    try {
      // The leader starts last: it releases the followers, so it must not wait for one that could not start.
      for (unsigned worker = seating_.threads(); worker-- > 0;) {
        threads.emplace_back([this, worker] { thread_main(worker); });
      }
    } catch (...) {
      simulation_->failure.record_current();
      finish();
    }
    std::unique_lock lock(mutex_);
    while (!finished_signal_.wait_for(lock, std::chrono::milliseconds(100), [&] { return finished_; })) {
      if (options_.watcher) options_.watcher(*simulation_);
    }
  }

  void thread_main(unsigned self) {
    try {
      const bool pinned = seating_.seat(self);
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
    if (time_warp_) {
      time_warp_->lead(director);
    } else {
      (simulation_->settings.check ? run_checking : run_serially)(*simulation_, director);
    }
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

  const RunOptions& options_;
  Seating seating_;
  std::unique_ptr<Simulation> simulation_;
  std::optional<TimeWarp> time_warp_;
  Outcome outcome_;
  std::mutex mutex_;
  std::condition_variable finished_signal_;
  bool finished_ = false;
};

}  // namespace

Outcome run_model(detail::Model& model, Settings settings, const RunOptions& options) {
  const Nanos start = wall_clock();
  Outcome outcome;
  try {
    outcome = Run(model, std::move(settings), options).go();
  } catch (const OutOfMemory&) {
    throw Error("there is not enough memory for the LPs\n  Try fewer --lps.");
  }
  outcome.wall_seconds = static_cast<double>(wall_clock() - start) * 1e-9;
  return outcome;
}

}  // namespace rubato
