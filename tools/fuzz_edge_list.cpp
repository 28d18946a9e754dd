// Whatever the file, reading it gives a graph or BadInput. The first byte chooses the options.
#include <rubato/topology.h>

#include <cstdint>
#include <cstdlib>

#include "fuzz_file.h"
#include "machine/limits.h"

// A small machine, as a few bytes can announce a graph that fills any.
std::uint64_t rubato::available_memory(std::size_t /*processes*/) { return 4 << 20; }

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  const rubato::Topology::Reading reading{.directed = (data[0] & 1) != 0,
                                          .header = data[0] & 2 ? std::optional((data[0] & 4) != 0) : std::nullopt,
                                          .weight = data[0] & 8 ? "km" : "",
                                          .names = (data[0] & 16) != 0};
  try {
    const rubato::Topology graph = rubato::Topology::read(file_with(data + 1, size - 1), reading);
    for (rubato::LpId lp = 0; lp < std::min<rubato::LpId>(graph.size(), 1000); ++lp) {
      if (graph.find(graph.name(lp)) != lp || graph.weights(lp).size() != graph.neighbours(lp).size()) std::abort();
      for (const rubato::LpId other : graph.neighbours(lp)) {
        if (other >= graph.size() || other == lp) std::abort();
      }
    }
  } catch (const rubato::BadInput&) {
    return 0;
  }
  return 0;
}
