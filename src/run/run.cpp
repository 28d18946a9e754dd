#include "run/run.h"

#include <fmt/format.h>
#include <condition_variable>
#include <list>
#include <sstream>

#include "check/checker.h"
#include "execution/system_blocks.h"
#include "execution/thread_state.h"
#include "guard/signals.h"
#include "image/archive.h"
#include "kernel/fault_messages.h"
#include "kernel/in_order.h"
#include "machine/limits.h"
#include "machine/thread.h"
#include "memory/process_heap.h"
#include "output/streams.h"
#include "run/coordinator.h"
#include "run/start_up.h"
#include "simulator/simulator.h"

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

void merge_warnings(Warnings& warnings, const Ranks& ranks) {
  Bytes bytes;
  for (const Warning& warning : warnings.all()) pack(bytes, warning.topic), pack_text(bytes, warning.text);
  for (const Bytes& each : ranks.gather_bytes(bytes)) {
    for (Unpacker in(each); !in.empty();) warnings.add({in.value<Warning::Topic>(), std::string(in.text())});
  }
}

// From `frame` up. Another thread than the main one has its own variables there, which must stay writable.
Range stack_above(void* frame) {
  const Range stack = own_stack();
  auto* variables = reinterpret_cast<std::byte*>(&errno);
  std::byte* end = stack.contains(variables)
                       ? variables - reinterpret_cast<std::uintptr_t>(variables) % largest_base_page
                       : stack.end();
  auto* start = static_cast<std::byte*>(frame);
  return {start, stack.contains(start) && start < end ? static_cast<std::size_t>(end - start) : 0};
}

// Some caches are filled on their first use, for which an event would have to run in order.
void warm_up_libraries() {
  std::stringstream stream;
  double number = 0;
  stream << 0.5 << ' ' << 1L << std::endl;
  stream >> number;
  CallStack::here();
  is_surely_allocated(nullptr);
}

// The threads of one run.
class Run {
 public:
  Run(detail::Model& model, Settings settings, const RunOptions& options, Range callers_stack)
      : options_(options), binding_(settings, options.ranks) {
    std::optional<Warning> unseen = why_allocations_are_unseen();
    if (!unseen && settings.fence) unseen = why_fence_has_a_gap();
    const Sharing::Options sharing{
        .params = {static_cast<std::byte*>(const_cast<void*>(model.traits().params)), model.traits().params_bytes},
        .callers_stack = callers_stack,
        .is_fenced = settings.fence && fence_kind() != FenceKind::none && !unseen,
        .is_among_ranks = options.ranks.bridge() != nullptr,
        .is_beside_others = options.is_beside_others && settings.fence && fence_kind() != FenceKind::none};
    if (unseen && sharing.is_beside_others) throw Sharing::NeedsToBeAlone();
    warm_up_libraries();
    simulation_ = std::make_unique<Simulation>(model, settings, options.ranks, binding_.threads(),
                                               binding_.useful_threads(settings), options.held_output != nullptr,
                                               sharing, options.saving ? options.saving->first_seed : settings.seed);
    simulation_->order_for_good = unseen;
    // Only threads can shed work to save memory. A tool's memory is not the program's, and a simulated run must repeat.
    if (!settings.serial && !options.ranks.bridge() && !is_instrumented() && !simulator::is_on())
      simulation_->budget.set_programs_bytes(resident_memory());
    if (options.ranks.bridge() && is_cross_state_program())
      simulation_->warnings.add(
          {Warning::Topic::order,
           "a pointer can't be followed to another rank, so a model built with --cross-state runs "
           "on the first rank alone\n  Use ctx.peer() instead, or run without ranks."});
    simulation_->rules.checker = options.checker;
    if (options.ranks.bridge() && !options.ranks.bridge()->allows_threads())
      simulation_->warnings.add({Warning::Topic::thread_level,
                                 "MPI has been started for one thread only, and Rubato calls it from others\n  Start "
                                 "it with MPI_Init_thread and MPI_THREAD_SERIALIZED, or leave that to Rubato."});
    for (unsigned worker = 0; worker < binding_.threads(); ++worker) {
      simulation_->add_workspace(binding_.node_of(worker), binding_.stripes_of(worker, settings.cache_partition));
    }
    simulation_->set_owners(simulation_->all_owners);
    pool_.emplace(binding_, simulation_->failure, simulation_->budget, simulation_->first_workers() > binding_.cores());
    outcome_.workers.resize(binding_.threads());
  }

  ~Run() {
    coordinator_.reset();
    if (is_pointed_to_) simulation_->bequeath_memory();
    if (is_pointed_to_ || !options_.ends_process) return;
    static constinit std::atomic<Simulation*> kept{nullptr};
    delete kept.exchange(simulation_.release());
  }
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;

  [[gnu::noinline]] Outcome go() {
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
    if (options_.series) *options_.series = std::move(simulation_->series);
    if (const Time warm_up = simulation_->settings.warm_up;
        outcome_.end_time < warm_up && simulation_->settings.save.empty()) {
      simulation_->warnings.add(
          {Warning::Topic::warm_up, fmt::format("the run has stopped at time {}, before the end of its warm-up at {}\n "
                                                " Its statistics are those of the warm-up.",
                                                outcome_.end_time, warm_up)});
    }
    merge_warnings(simulation_->warnings, options_.ranks);
    for (const Warning& warning : simulation_->warnings.all()) outcome_.warnings.push_back(warning.text);
    if (options_.watcher) options_.watcher(*simulation_);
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
    outcome_.lookahead = coordinator_ ? coordinator_->balancer().lookahead() : never;
    if (!coordinator_)
      outcome_.counters["in_order_events"] = outcome_.committed_events - outcome_.counters["resumed_events"];
    outcome_.counters["entangled"] =
        coordinator_ && !is_cross_state_program() && simulation_->peer_facts.share_pointers ? 1 : 0;
    outcome_.fence = !simulation_->sharing.is_fenced() ? "off"
                     : fence_kind() == FenceKind::keys ? "protection_keys"
                                                       : "read_only_pages";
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
    if (coordinator_) coordinator_->balancer().explain_in(*options_.recording);
  }

  void run_threads() {
    const SignalHandlers handlers(SharedStream::redirect);
    const HeldStreams streams;
    simulator::Cores cores;
    std::list<Thread> threads;
    try {
      // The leader starts last: it releases the others, so it must not wait for one that could not start.
      for (unsigned worker = binding_.threads(); worker-- > 0;) {
        threads.emplace_back([this, &cores, worker] { simulator::Cores::Seat(cores, worker), thread_main(worker); });
        cores.start(worker);
      }
    } catch (...) {
      simulation_->failure.record_current();
      finish();
    }
    watch();
    cores.take_back();
  }

  // The threads' variables last until they are joined, which is after this.
  void watch() {
    constexpr unsigned looks_per_update = 5;
    Watchman watchman(*simulation_, options_.orders);
    watchman.look(real_wall_clock());
    std::unique_lock lock(mutex_);
    const std::chrono::nanoseconds period(Watchman::period_ns);
    for (unsigned looks = 1; !finished_signal_.wait_for(lock, period, [&] { return finished_; }); ++looks) {
      watchman.look(real_wall_clock());
      if (options_.watcher && looks % looks_per_update == 0) options_.watcher(*simulation_);
    }
  }

  void thread_main(unsigned self) {
    const EngineAllocations allocations;
    try {
      const bool pinned = binding_.pin(self);
      simulation_->workspaces[self]->ticked = &this_thread.ticked;
      Guard guard;
      const ThreadSignals signals;
      ThreadStreams streams;
      ThreadState state(simulation_->sharing.is_fenced());
      Fence fence(simulation_->sharing.is_fenced());
      self == 0 ? lead() : pool_->serve(self);
      simulation_->workspaces[self]->counters.fence_passes = fence.passes();
      outcome_.workers[self] = place_of_this_thread(self, pinned);
      if (const auto& recorder = simulation_->workspaces[self]->recorder; recorder && !simulator::is_on())
        recorder->note_share_without_core(share_without_core());
    } catch (...) {
      simulation_->failure.record_current();
    }
    if (self != 0) return;
    is_pointed_to_ = options_.checker == MemoryChecker::none && simulation_->is_pointed_to();
    finish();
  }

  void lead() {
    std::optional<RunArchive> archive;
    if (options_.saving) archive.emplace(*simulation_, *options_.saving);
    RunController controller(*simulation_, archive ? &*archive : nullptr);
    if (simulation_->settings.serial) {
      lead_serially(controller);
    } else {
      pool_->await_start();
      coordinator_.emplace(*simulation_, binding_, *pool_).lead(controller);
    }
    controller.conclude(outcome_, options_.summarises);
    Writer::flush();
  }

  void lead_serially(RunController& controller) {
    const auto deliver = [&](const Event& event) { simulation_->workspaces[0]->calendar.push(event); };
    fault_in(simulation_->lps.memory());
    if (simulation_->settings.check) return lead_check(controller, deliver);
    InOrder protocol(*simulation_);
    Audit audit(*simulation_);
    controller.create_lps({deliver});
    for (std::optional<Halt> halt; controller.goes_on(halt); halt = protocol.advance(controller.plan())) {
      if (options_.audits && options_.checker == MemoryChecker::none) audit.run_if_due();
    }
  }

  // A fault may well be the effect of what has been found.
  void lead_check(RunController& controller, const std::function<void(const Event&)>& deliver) {
    Checker checker(*simulation_);
    controller.create_lps({deliver});
    for (std::optional<Halt> halt; controller.goes_on(halt);) {
      halt = hold_rendezvous(*simulation_, checker.examine_next(), deliver).halt;
      simulation_->progress.publish(controller.tally().latest, controller.tally().events, 0);
      if (halt && halt->fault) checker.conclude();
    }
    checker.conclude();
  }

  WorkerPlace place_of_this_thread(unsigned self, bool pinned) const {
    if (simulator::is_on()) return {static_cast<int>(self), std::max(binding_.node_of(self), 0), true};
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
  bool is_pointed_to_ = false;
  std::mutex mutex_;
  std::condition_variable finished_signal_;
  bool finished_ = false;
};

}  // namespace

Outcome run_model(detail::Model& model, Settings settings, const RunOptions& options) {
  const Nanos start = wall_clock();
  // The fence may make the callers' frames read-only, a page at a time. The run's own must not share a page with them.
  std::array<std::byte, largest_base_page> gap;
  asm volatile("" : : "r"(gap.data()) : "memory");
  if ((settings.warm_up > 0 || has_image(settings)) && !detail::heeds_warm_up()) detail::may_warm_up = true;
  Outcome outcome;
  try {
    const EngineAllocations allocations;
    outcome = std::make_unique<Run>(model, std::move(settings), options, stack_above(__builtin_dwarf_cfa()))->go();
  } catch (const OutOfMemory&) {
    throw Error("there is not enough memory for the LPs\n  Try fewer --lps.");
  }
  outcome.wall_seconds = static_cast<double>(wall_clock() - start) * 1e-9;
  if (simulator::is_on()) outcome.simulated = {simulator::description(), simulator::seconds()};
  return outcome;
}

}  // namespace rubato
