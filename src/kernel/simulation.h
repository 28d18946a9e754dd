#pragma once

#include <rubato/settings.h>

#include <memory>
#include <vector>

#include "base/series.h"
#include "base/warnings.h"
#include "cluster/ranks.h"
#include "execution/tracking.h"
#include "kernel/alarms.h"
#include "kernel/failure.h"
#include "kernel/workspace.h"
#include "machine/restart.h"
#include "output/writer.h"
#include "placement/controller.h"
#include "placement/worker_ranks.h"
#include "sharing/sharing.h"

namespace rubato {

// How far a run has come, for whoever watches it. The three need not be of one instant.
struct alignas(apart) Progress {
  std::atomic<Time> gvt{0};
  std::atomic<std::uint64_t> committed{0};
  std::atomic<std::uint64_t> undone{0};
  std::atomic<Time> resumed_at{0};  // these two say where this process took over
  std::atomic<std::uint64_t> resumed_events{0};

  void publish(Time time, std::uint64_t committed_events, std::uint64_t undone_events) {
    gvt.store(time, std::memory_order_relaxed);
    committed.store(committed_events, std::memory_order_relaxed);
    undone.store(undone_events, std::memory_order_relaxed);
  }
};

// A state that outgrows the least nursery would need an extent. If it is small, a longer record that holds it and a
// timer takes no more memory, and spares each event a chain of cache misses. So does room for the first few blocks
// of its containers.
inline std::size_t record_bytes_for(const detail::Model::Traits& traits) {
  if (is_cross_state_program() || traits.state_bytes > LpTable::largest_record) return sizeof(Lp);
  const std::size_t state = LpHeap::footprint(traits.state_bytes);
  const std::size_t timer = LpHeap::footprint(TimerTable::bytes_for(1));
  const std::size_t bytes = round_up(sizeof(Lp) - HeapSeed::least_nursery + state + timer, sizeof(Lp));
  if (state <= HeapSeed::least_nursery || bytes > LpTable::largest_record) return sizeof(Lp);
  return std::min(bytes + (traits.state_owns_memory ? sizeof(Lp) : 0), LpTable::largest_record);
}

inline bool has_marks(const detail::Model::Traits& traits, const Settings& settings) {
  return traits.votes && traits.votes_hold ? settings.observe_every > 0 : traits.votes || traits.observes;
}

inline bool has_image(const Settings& settings) { return !settings.save.empty() || !settings.resume.empty(); }

// All that one run owns on this rank. Its settings have no open choices left: `threads` and `memory_limit` are set.
//
// A run that is to be saved keeps its events beyond the end time, for whoever resumes it with a later one. One that has
// branched still breaks ties by its `first_seed`, as its pending events do.
struct Simulation {
  Simulation(detail::Model& model, const Settings& final_settings, const Ranks& all_ranks, unsigned own_threads,
             unsigned useful, bool holds_output, const Sharing::Options& sharing_options, std::uint64_t first_seed)
      : settings(final_settings),
        ranks(all_ranks),
        threads(own_threads),
        useful_threads(useful),
        worker_ranks(ranks.gather(is_cross_state_program() && ranks.self() != 0 ? 0 : first_workers())),
        all_owners({0, static_cast<LpId>(settings.lps)}, worker_ranks.workers()),
        owners(worker_ranks.view_of(ranks.self(), all_owners)),
        home(home_of(ranks.self())),
        budget(settings.memory_limit),
        lps(home.size(), budget, home.first, record_bytes_for(model.traits()),
            has_image(settings) || (ranks.bridge() && has_fixed_addresses())),
        writer(threads, holds_output || ranks.self() != 0),
        rules{model,
              traits_for(model, settings),
              lps.index(),
              owners,
              static_cast<LpId>(settings.lps),
              settings.save.empty() ? settings.end : never,
              model.traits().ranks_ties ? TieBreak::by_ranks(static_cast<LpId>(settings.lps)) : TieBreak(first_seed),
              settings.seed,
              settings.warm_up,
              peer_facts,
              writer,
              has_marks(model.traits(), settings),
              ranks.bridge() != nullptr},
        sharing(sharing_options) {
    if (has_image(settings) && !lps.is_planned()) throw OutOfMemory();
    if (!settings.report.empty() || !settings.trace.empty()) timeline.emplace(start);
    // Pointers that nothing checks may lead anywhere. The serial engine has no need to look for them.
    peer_facts.share_pointers = settings.serial || (is_cross_state_program() && !rules.traits.tracking_handler);
  }

  void add_workspace(int node, Stripes stripes) {
    arenas.push_back(std::make_unique<Arena>(budget, node, stripes));
    workspaces.push_back(std::make_unique<Workspace>(rules, *arenas.back()));
    if (!timeline) return;
    workspaces.back()->recorder =
        std::make_unique<Recorder>(RecordedRun{settings.lps, rules.tie_break, std::size_t{threads} * ranks.size(),
                                               !settings.report.empty(), !settings.trace.empty(), start});
    if (!settings.report.empty()) workspaces.back()->survey.report_to(workspaces.back()->recorder.get());
  }

  // Whether a variable of the program's points into an LP, whose memory must then outlast the run.
  bool is_pointed_to() const {
    if (sharing.lps_era() == 0) return false;
    return std::ranges::any_of(sharing.memory().pointers_into_runs(!sharing.is_fenced()), [&](const std::byte* slot) {
      const void* target = word_at(slot);
      return lps.memory().contains(target) || (replicas && replicas->memory().contains(target)) ||
             sharing.escapes().holds(target) ||
             std::ranges::any_of(arenas, [&](const auto& arena) { return arena->holds(target); });
    });
  }
  // Only its destructor may follow.
  void bequeath_memory() {
    workspaces.clear();
    for (const auto& arena : arenas) arena->bequeath();
    sharing.escapes().bequeath();
    bequeath_pages(lps.pages().start, lps.pages().bytes);
    if (replicas) bequeath_pages(replicas->memory().start, replicas->memory().bytes);
  }

  // A worker needs an LP, but a rank needs a worker.
  unsigned most_workers() const {
    return static_cast<unsigned>(std::clamp<std::uint64_t>(ranks.share_of(settings.lps), 1, useful_threads));
  }
  unsigned first_workers() const { return std::min(settings.threads, most_workers()); }
  Workspace& workspace_of(LpId lp) { return *workspaces[owners.of(lp)]; }

  bool has(LpId lp) const { return owners.of(lp) != Owners::other_rank; }
  unsigned rank_of(LpId lp) const { return worker_ranks.rank_of(all_owners.of(lp)); }
  std::vector<WorkerRanks::Stretch> stretches() const { return worker_ranks.stretches_of(all_owners); }
  // Calls visit(id, lp) for each that this rank has, in order.
  template <class Visit>
  void for_each_lp(Visit visit) const {
    owners.for_each_lp([&](LpId id) { visit(id, lps[id]); });
  }

  // For one thread at a time.
  void publish(Sample sample, bool is_last = false) {
    progress.publish(sample.gvt, sample.committed, sample.undone);
    if (!timeline) return;
    sample.bytes = budget.taken();
    sample.migrations = workspaces[0]->counters.migrations;
    sample.groups = groups_now;
    sample.protocol = choice_now.protocol;
    sample.placement = choice_now.placement;
    timeline->add(sample, is_last);
  }

  // At a sync point. `all` is of every rank.
  void publish(const Tally& all, unsigned workers) {
    Sample sample{.gvt = all.latest, .committed = all.events, .workers = workers};
    for (const auto& workspace : workspaces) {
      sample.undone += workspace->counters.undone_events;
      sample.incremental += workspace->counters.incremental_events;
    }
    publish(sample);
  }

  bool is_told_to_stop() const { return settings.interrupt && settings.interrupt->load(std::memory_order_relaxed); }
  bool interrupted() const { return is_told_to_stop() || alarms.is_time_up.load(std::memory_order_relaxed); }
  bool must_end_epoch(bool heeds_interrupt) const {
    return (heeds_interrupt && interrupted()) || alarms.wants_sync.load(std::memory_order_relaxed);
  }
  // Whether blocks that LPs' code leaves to shared memory must be kept out of the LPs' heaps. A saved run may go on in
  // parallel.
  bool keeps_shared_blocks_apart() const {
    return sharing.is_fenced() && (!settings.serial || settings.check || !settings.save.empty());
  }

  // The rest are for sync points.
  void set_owners(const Owners& of_all_ranks) {
    all_owners = of_all_ranks;
    owners = worker_ranks.view_of(ranks.self(), all_owners);
    std::vector<OwnedLps> owned = OwnedLps::of_each(owners, workspaces.size());
    for (std::size_t worker = 0; worker < owned.size(); ++worker) workspaces[worker]->owned = std::move(owned[worker]);
  }
  // Gives all workers of all ranks a stamp that no pending event has. An event that was undone will send again, perhaps
  // from another worker, while its cancelled sends are still pending.
  std::uint64_t renew_stamp() {
    std::uint64_t highest = 0;
    for (const auto& workspace : workspaces) highest = std::max(highest, workspace->stamp);
    const std::uint64_t stamp = std::ranges::max(ranks.gather(highest)) + 2;
    for (const auto& workspace : workspaces) workspace->frame.set_stamp(workspace->stamp = stamp);
    return stamp;
  }
  double busy_ns() const {
    double total = 0;
    for (const auto& space : workspaces) total += space->effort().busy_ns();
    return total;
  }
  std::int64_t bytes_in_use() const {
    std::int64_t total = 0;
    for (const auto& arena : arenas) total += arena->in_use();
    return total;
  }
  Tally tally() const {
    Tally total;
    for (const auto& workspace : workspaces) total.merge(workspace->tally);
    return total;
  }

  const Settings settings;
  const Ranks ranks;
  const unsigned threads;         // more than the settings say if other ranks may give this one their cores
  const unsigned useful_threads;  // the others never get LPs
  // Pointers between LPs can't be followed to another rank, so a program that has them runs on the first alone.
  WorkerRanks worker_ranks;
  Owners all_owners;   // by the numbers of `worker_ranks`
  Owners owners;       // by this rank's
  const LpRange home;  // the LPs that it starts with
  MemoryBudget budget;
  LpTable lps;
  PeerFacts peer_facts;
  std::optional<LpTable> replicas;  // of other ranks' LPs; see construction.h
  Writer writer;
  Rules rules;
  Sharing sharing;
  Warnings warnings;
  std::optional<Warning> order_for_good;  // why no more events may run in parallel
  const Nanos start = wall_clock();
  const bool is_simulated = this_thread.core != nullptr;
  std::optional<Timeline> timeline;  // if the run keeps a recording
  Series series{ranks.self() != 0          ? Series::Keeps::nothing
                : !settings.series.empty() ? Series::Keeps::all
                : !settings.report.empty() ? Series::Keeps::enough_for_a_plot
                                           : Series::Keeps::nothing};
  std::size_t groups_now = 0;
  std::vector<std::vector<LpId>> small_groups;  // of those, the ones that run as granules
  Choice choice_now;
  // Blocks pass between workers, so every arena must outlive every workspace.
  std::vector<std::unique_ptr<Arena>> arenas;
  std::vector<std::unique_ptr<Workspace>> workspaces;
  alignas(apart) Failure failure;
  Progress progress;
  Alarms alarms;

 private:
  LpRange home_of(unsigned rank) const {
    const std::vector<WorkerRanks::Stretch> all = stretches();
    const auto own = std::ranges::find(all, rank, &WorkerRanks::Stretch::rank);
    return own == all.end() ? LpRange() : own->lps;
  }
};

}  // namespace rubato
