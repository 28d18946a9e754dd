#pragma once

#include <rubato/results.h>

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace rubato {

enum class StopReason { end_time, no_events, all_done, requested, interrupted, time_limit };

/// Where a worker ran; -1 where that is unknown.
struct WorkerPlace {
  int cpu = -1;
  int node = -1;
  bool pinned = false;
  unsigned rank = 0;
  double busy_share = 0;  ///< Of the run's time, the part that it spent running events.
};

/// From this point of the run on, so many workers had LPs.
struct WorkersInUse {
  double wall_seconds = 0;
  Time time = 0;
  unsigned workers = 1;  ///< Of the first rank.
  unsigned ranks = 1;    ///< That have a worker in use.
};

/// A run on a simulated machine. All of its times are virtual.
struct Simulated {
  std::string machine;  ///< Its size and costs, as RUBATO_MACHINE would give them.
  double seconds = 0;   ///< From the start of the process to the end of the run.
};

/// What a run gives back.
struct Outcome {
  // These five are the same on the serial engine and on any number of threads.
  std::uint64_t committed_events = 0;
  std::uint64_t digest = 0;  ///< A hash of every committed event's receiver and place in the event order.
  Time end_time = 0;
  StopReason stop_reason = StopReason::end_time;
  Results results{};

  std::uint64_t executed_events = 0;  ///< Those that were later undone included.
  unsigned threads = 1;
  unsigned ranks = 1;
  double wall_seconds = 0;
  std::uint64_t peak_memory_bytes = 0;  ///< Of the whole process; of the largest rank.
  std::vector<WorkerPlace> workers{};
  std::vector<WorkersInUse> workers_in_use{};       ///< Thinned out in a long run.
  std::map<std::string, std::uint64_t> counters{};  ///< The engine's own, named as in the summary.
  Time lookahead = never;         ///< The least delay of the last sends between workers; `never` if none has crossed.
  std::uint64_t fingerprint = 0;  ///< A hash of the digest, the results and all that the LPs printed.
  std::string fence{};            ///< What guarded shared memory, as the summary names it.
  std::vector<std::string> warnings{};
  std::optional<Simulated> simulated{};

  bool agrees_with(const Outcome& other) const {
    return committed_events == other.committed_events && digest == other.digest && end_time == other.end_time &&
           stop_reason == other.stop_reason && results == other.results;
  }
};

}  // namespace rubato
