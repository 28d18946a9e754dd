#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>

#include "base/protocol_kind.h"

namespace rubato {

// What one worker did. They are added up for the summary.
struct Counters {
  std::array<std::uint64_t, protocol_names.size()> committed_by{};  // protocol
  std::uint64_t remote_sends = 0;                                   // to another worker, by events that were not undone
  std::uint64_t recoveries = 0;
  std::uint64_t undone_events = 0;
  std::uint64_t rollbacks = 0;
  std::uint64_t anti_messages = 0;
  std::uint64_t coasted_events = 0;
  std::uint64_t checkpoints = 0;
  std::uint64_t incremental_checkpoints = 0;
  std::uint64_t incremental_events = 0;
  std::uint64_t mode_switches = 0;
  std::uint64_t saved_bytes = 0;
  std::uint64_t restored_bytes = 0;
  std::uint64_t restoring_ns = 0;
  std::uint64_t first_saving_ns = 0;  // on the first checkpoint of each LP
  std::uint64_t gvt_rounds = 0;
  std::uint64_t marks = 0;
  std::uint64_t parallel_passes = 0;  // over the LPs, outside the events
  std::uint64_t contained_faults = 0;
  std::uint64_t abandoned_events = 0;
  std::uint64_t suspended_events = 0;
  std::uint64_t migrations = 0;
  std::uint64_t rank_migrations = 0;  // of those
  std::uint64_t rank_loans = 0;
  std::uint64_t moved_pages = 0;  // huge ones, to another NUMA node
  std::uint64_t partitions = 0;
  std::uint64_t placing_ns = 0;  // on cutting graphs and moving LPs, while no event ran
  std::uint64_t core_moves = 0;
  std::uint64_t peer_accesses = 0;  // on one worker
  std::uint64_t rendezvous = 0;
  std::uint64_t shared_writes = 0;  // events that ran in order because of the fence
  std::uint64_t fence_passes = 0;
  std::uint64_t audited_events = 0;
  std::uint64_t groups = 0;  // the most at one time
  std::uint64_t groupings = 0;
  std::uint64_t group_rollbacks = 0;
  std::uint64_t saves = 0;
  std::uint64_t resumed_events = 0;  // that had committed before the run was saved

  void add_to(std::map<std::string, std::uint64_t>& totals) const {
    for (std::size_t kind = 0; kind < committed_by.size(); ++kind)
      totals[std::string(protocol_names[kind]) + "_events"] += committed_by[kind];
    totals["remote_sends"] += remote_sends;
    totals["recoveries"] += recoveries;
    totals["undone_events"] += undone_events;
    totals["rollbacks"] += rollbacks;
    totals["anti_messages"] += anti_messages;
    totals["coasted_events"] += coasted_events;
    totals["checkpoints"] += checkpoints;
    totals["incremental_checkpoints"] += incremental_checkpoints;
    totals["incremental_events"] += incremental_events;
    totals["mode_switches"] += mode_switches;
    totals["saved_bytes"] += saved_bytes;
    totals["restored_bytes"] += restored_bytes;
    totals["restoring_ns"] += restoring_ns;
    totals["gvt_rounds"] += gvt_rounds;
    totals["marks"] += marks;
    totals["parallel_passes"] += parallel_passes;
    totals["contained_faults"] += contained_faults;
    totals["abandoned_events"] += abandoned_events;
    totals["suspended_events"] += suspended_events;
    totals["migrations"] += migrations;
    totals["rank_migrations"] += rank_migrations;
    totals["rank_loans"] += rank_loans;
    totals["moved_pages"] += moved_pages;
    totals["partitions"] += partitions;
    totals["placing_ns"] += placing_ns;
    totals["core_moves"] += core_moves;
    totals["peer_accesses"] += peer_accesses;
    totals["rendezvous"] += rendezvous;
    totals["shared_writes"] += shared_writes;
    totals["fence_passes"] += fence_passes;
    totals["audited_events"] += audited_events;
    totals["groups"] += groups;
    totals["groupings"] += groupings;
    totals["group_rollbacks"] += group_rollbacks;
    totals["saves"] += saves;
    totals["resumed_events"] += resumed_events;
  }
};

}  // namespace rubato
