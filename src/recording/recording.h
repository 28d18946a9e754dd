// recording/ keeps what the report and the trace show. Every part has a bounded size, however long or large the run.
// Start here, with what is kept. A worker adds to it through its Recorder.
#pragma once

#include <rubato/types.h>

#include <array>
#include <map>
#include <vector>

#include "base/event.h"
#include "base/protocol_kind.h"

namespace rubato {

// The run at one moment. Counts are since its start.
struct Sample {
  double seconds = 0;
  Time gvt = 0;
  std::uint64_t committed = 0;
  std::uint64_t undone = 0;
  std::uint64_t incremental = 0;
  // These are the first rank's.
  std::uint64_t bytes = 0;
  std::uint64_t migrations = 0;
  std::uint64_t groups = 0;
  std::uint64_t workers = 0;
  std::uint64_t placement = 0;
  ProtocolKind protocol = ProtocolKind::in_order;  // that has led up to this moment
};

struct Span {
  enum class Kind : std::uint8_t { events, waiting, in_order, sync_point, rollback, gvt_cut, gvt_reported };

  Kind kind = Kind::events;
  std::uint32_t amount = 0;  // events run; or the LP that rolled back
  double start = 0;          // in seconds
  double end = 0;
};

struct WorkerRecording {
  unsigned rank = 0;
  unsigned worker = 0;
  double useful_seconds = 0;
  double wasted_seconds = 0;
  double share_without_core = 0;
  std::vector<Span> spans{};
};

// A committed event, and the counts of the sends that it made.
struct Step {
  EventKey key;
  LpId lp = 0;
  std::uint32_t sends = 0;
  std::uint64_t first_send = 0;
};

// What has come of looking for a better placement. Of several surveys, the best counts.
enum class Surveying { not_needed, too_short, found_nothing, found_one };

struct Recording {
  static constexpr std::size_t most_bands = 32;

  std::vector<Sample> samples;
  std::vector<WorkerRecording> workers{};
  // Events, estimated from a sample, by the sender's and the receiver's band of neighbouring LPs.
  std::array<std::array<std::uint64_t, most_bands>, most_bands> traffic{};
  std::map<LpId, std::uint64_t> rollbacks_caused{};
  // Of the time that events took, estimated from a sample. Light LPs may be missing.
  std::map<LpId, double> load_shares{};
  // Events over the longest chain of them that must run one after another, in a stretch of the run.
  double parallelism = 0;
  bool is_crowded = false;  // the run had more workers than cores
  Surveying surveying = Surveying::not_needed;
  bool has_steady_lookahead = true;  // the last delays between workers had a floor
};

// Of the steps before `end`, which may come in any order.
double parallelism_of(std::vector<Step> steps, Time end, const TieBreak& tie_break);

}  // namespace rubato
