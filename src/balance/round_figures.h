#pragma once

#include "gvt/thread_phases.h"
#include "placement/lookahead.h"

namespace rubato {

// What rides along with a GVT round, so that watching a run needs no synchronisation of its own.
struct RoundFigures {
  bool wants_sync = false;
  bool short_of_memory = false;
  std::size_t survey_sends = 0;  // of a whole round only: for each worker's Survey
  ShortestDelays delays{};       // of the sends between workers since the last round
  std::uint64_t committed = 0;
  std::uint64_t undone = 0;
  std::uint64_t incremental = 0;
  std::int64_t bytes_in_use = 0;
  std::uint64_t outputs = 0;  // ranks that have sent output to the first

  void merge(const RoundFigures& other) {
    wants_sync |= other.wants_sync;
    short_of_memory |= other.short_of_memory;
    delays.add(other.delays);
    committed += other.committed;
    undone += other.undone;
    incremental += other.incremental;
    bytes_in_use += other.bytes_in_use;
    outputs += other.outputs;
  }
};

using Round = Report<RoundFigures>;

}  // namespace rubato
