#pragma once

#include <rubato/types.h>

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace rubato {

/// How each cache way is split between access-intensive and access-mild data. 0:0 is off.
struct CachePartition {
  unsigned intensive = 0;
  unsigned mild = 0;
};

enum class CheckpointMode { automatic, full, incremental };
enum class ProtocolChoice { automatic, optimistic, conservative };

/// What to run and how. Only `lps`, `end`, `seed`, `observe_every` and `warm_up` can change a run's outcome.
struct Settings {
  std::uint64_t lps = 1;
  Time end = never;  ///< No event at or after this time commits.
  std::uint64_t seed = 1;
  Time observe_every = 0;  ///< Marks fall at multiples of this; with 0 the engine spaces them.

  unsigned threads = 0;  ///< 0: the cores that affinity and cgroup allow.
  bool serial = false;
  bool bind = true;
  bool preemption = true;
  bool balance = true;
  bool groups = true;
  std::uint64_t memory_limit = 0;  ///< In bytes; 0: a share of what the machine or cgroup has.
  CheckpointMode checkpoint = CheckpointMode::automatic;
  bool verify_checkpoints = false;   ///< Compares every restore with a full copy. Slow: for tests.
  unsigned checkpoint_interval = 0;  ///< In events; 0: chosen for each LP at run time.
  CachePartition cache_partition{};
  std::optional<std::uint64_t> chaos{};

  bool quiet = false;
  std::string summary{};  ///< A file for the JSON summary; "-" is standard output.

  std::string report{};  ///< A file for the HTML report.
  std::string trace{};   ///< A file for the timeline.

  bool check = false;  ///< Run serially, and look for what would break a parallel run.
  enum class Format { table, json, csv };
  std::uint64_t replications = 0;  ///< For rubato::main: run so many seeds, from `seed` on.
  Format replications_as = Format::table;

  /// Set this flag from any thread to end the run early, as Ctrl-C does.
  const std::atomic<bool>* interrupt = nullptr;

  ProtocolChoice protocol = ProtocolChoice::automatic;  ///< Prefers one, for comparisons and tests.
  bool fence = true;  ///< Without it, an event that changes shared memory can give a wrong result.

  double time_limit = 0;  ///< In seconds; 0: none. The run stops in time to have written everything by then.
  /// A file for the run's state. Saving and resuming must also be asked for by a flag, as the process prepares for
  /// them before main().
  std::string save{};
  double save_every = 0;  ///< In seconds; 0: only when the run stops.
  std::string resume{};

  Time warm_up = 0;                  ///< Statistics start afresh at this time.
  std::string series{};              ///< A CSV file for what the LPs' observe() gives at each mark.
  std::string table{};               ///< A CSV file for the rows that their finish() gives.
  std::vector<std::string> sweep{};  ///< For rubato::main: each is "flag=A,B,C".
  std::string estimates{};           ///< For rubato::main: a CSV file for the results of replications or a sweep.
};

}  // namespace rubato
