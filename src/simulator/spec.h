#pragma once

#include <string>
#include <string_view>

#include "base/simulated_core.h"

namespace rubato::simulator {

// A machine to simulate. The costs are typical of a server with two sockets, and of InfiniBand.
struct Spec {
  static constexpr std::int64_t most_cores = 1024;
  static constexpr std::int64_t most_ranks = 64;

  std::int64_t cores = 1;  // of each rank, which has a host to itself
  std::int64_t nodes = 1;  // of each host
  std::int64_t ranks = 1;
  Nanos line = 60;           // for a cache line to change cores within a node
  Nanos remote_line = 150;   // and between nodes
  Nanos remote_memory = 25;  // more for an event whose LP lies on another node
  Nanos message = 2000;      // on its way between ranks
  Nanos event = 0;           // if not 0, each event costs about this much, and nothing is timed
  std::int64_t seed = 1;     // of those costs' jitter

  // Reads "cores=64, line=50". Without `nodes`, each has 16 cores. Throws BadInput.
  static Spec read(std::string_view text);
  std::string text() const;

  int node_of(unsigned core) const { return static_cast<int>(core * nodes / cores); }
  Nanos line_between(unsigned core, unsigned other) const {
    return node_of(core) == node_of(other) ? line : remote_line;
  }

  bool operator==(const Spec&) const = default;
};

}  // namespace rubato::simulator
