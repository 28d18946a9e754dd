#pragma once

#include "report/replications.h"
#include "run/run.h"

namespace rubato {

// One of several runs of a model, however it has ended.
struct Replication {
  FinishedRun run;
  StopReason stop_reason = StopReason::end_time;
  std::vector<std::string> warnings{};
  Bytes output{};  // if that was held
  std::optional<Error> error{};
  bool needs_to_be_alone = false;

  bool is_whole() const {
    return !error && !needs_to_be_alone && stop_reason != StopReason::interrupted &&
           stop_reason != StopReason::time_limit;
  }

  void pack_into(Bytes& bytes) const;
  static std::vector<Replication> unpack_all(std::string_view bytes);
};

// With the settings' seed. It throws nothing.
Replication run_replication(detail::Model& model, Settings settings, RunOptions options, bool holds_output = false);
// For what has gone wrong around a run.
Replication failed_replication(std::uint64_t seed, const std::exception& failure);

}  // namespace rubato
