#include "run/run.h"

#include <condition_variable>
#include <list>

#include "check/checker.h"
#include "guard/signals.h"
#include "kernel/fault_messages.h"
#include "kernel/in_order.h"
#include "machine/limits.h"
#include "machine/thread.h"
#include "output/streams.h"
#include "run/coordinator.h"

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
      : options_(options), binding_(settings, options.ranks) {
    simulation_ = std::make_unique<Simulation>(model, settings, options.ranks, binding_.threads(),
                                               options.held_output != nullptr);
    for (unsigned worker = 0; worker < binding_.threads(); ++worker) {
      simulation_->add_workspace(binding_.node_of(worker), binding_.stripes_of(worker, settings.cache_partition));
    }
    pool_.emplace(binding_, simulation_->failure, simulation_->first_workers() > binding_.cores());
    outcome_.workers.resize(binding_.threads());
  }

  ~Run() {
    coordinator_.reset();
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
      simulation_->failure.rethrow_if_any();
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
    outcome_.workers_in_use = coordinator_ ? coordinator_->workers_in_use() : std::vector{WorkersInUse{}};
    outcome_.lookahead = coordinator_ ? coordinator_->lookahead() : never;
    if (!coordinator_) outcome_.counters["in_order_events"] = outcome_.committed_events;
    outcome_.counters["entangled"] =
        coordinator_ && !is_cross_state_program() && simulation_->peer_facts.share_pointers ? 1 : 0;
    outcome_.threads = simulation_->settings.threads;
    outcome_.ranks = options_.ranks.size();
    outcome_.peak_memory_bytes = peak_memory();
    merge_ranks(outcome_, options_.ranks);
    outcome_.executed_events = outcome_.committed_events + outcome_.counters["undone_events"];
    if (!simulation_->timeline || !options_.recording) return;
    simulation_->publish({.gvt = outcome_.end_time,
                          .committed = outcome_.committed_events,
                          .undone = outcome_.counters["undone_events"],
                          .incremental = outcome_.counters["incremental_events"],
                          .workers = outcome_.workers_in_use.empty() ? 1 : outcome_.workers_in_use.back().workers},
                         true);
    std::vector<const Recorder*> recorders;
    for (const auto& space : simulation_->workspaces) recorders.push_back(space->recorder.get());
    *options_.recording = Recorder::collect(recorders, options_.ranks, simulation_->timeline->samples());
    options_.recording->is_crowded = simulation_->first_workers() > binding_.cores();
  }

  void run_threads() {
    const SignalHandlers handlers;
    const HeldStreams streams;
    std::list<Thread> threads;
    try {
      // The leader starts last: it releases the others, so it must not wait for one that could not start.
      for (unsigned worker = binding_.threads(); worker-- > 0;) {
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
      const bool pinned = binding_.pin(self);
      const Guard guard;
      const ThreadSignals signals;
      const ThreadStreams streams;
      self == 0 ? lead() : pool_->serve(self);
      outcome_.workers[self] = place_of_this_thread(pinned);
      if (const auto& recorder = simulation_->workspaces[self]->recorder)
        recorder->note_time_without_core(nanoseconds_without_core());
    } catch (...) {
      simulation_->failure.record_current();
    }
    if (self == 0) finish();
  }

  void lead() {
    RunController controller(*simulation_);
    if (simulation_->settings.serial) {
      lead_serially(controller);
    } else {
      pool_->await_start();
      coordinator_.emplace(*simulation_, binding_, *pool_).lead(controller);
    }
    controller.conclude(outcome_);
    Writer::flush();
  }

  void lead_serially(RunController& controller) {
    const std::unique_ptr<Protocol> protocol =
        simulation_->settings.check ? make_checker(*simulation_) : std::make_unique<InOrder>(*simulation_);
    controller.create_lps([&](const Event& event) { simulation_->workspaces[0]->calendar.push(event); });
    for (std::optional<Halt> halt; controller.goes_on(halt);) halt = protocol->advance(controller.plan());
  }

  static WorkerPlace place_of_this_thread(bool pinned) {
    unsigned cpu = 0;
    unsigned node = 0;
    if (getcpu(&cpu, &node) != 0) return {};
    return {static_cast<int>(cpu), static_cast<int>(node), pinned};
  }

  void finish() {
    std::fflush(nullptr);  // what was printed before a fault comes before its message
    pool_->dismiss();
    const std::lock_guard lock(mutex_);
    finished_ = true;
    finished_signal_.notify_one();
  }

  const RunOptions& options_;
  CpuBinding binding_;
  std::unique_ptr<Simulation> simulation_;
  std::optional<WorkerPool> pool_;
  std::optional<Coordinator> coordinator_;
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
