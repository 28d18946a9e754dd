#pragma once

#include <functional>

#include "run/run.h"

namespace rubato {

// One of several runs of a model.
struct Replication {
  std::uint64_t seed = 0;
  Outcome outcome{};
  Bytes output{};
  std::optional<Error> error{};
  bool needs_to_be_alone = false;
};

// Replications of a resumed run. Each needs that run's addresses, and so is a child process. So many run at a time, and
// `finish` gets them in the order of their seeds. It says whether to go on.
void run_branches(detail::Model& model, const Settings& settings, std::size_t lanes,
                  const std::function<bool(const Replication&)>& finish);

}  // namespace rubato
