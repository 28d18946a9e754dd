#include "transport/sync_output.h"

#include "output/merging.h"

namespace rubato {

void write_output(Simulation& simulation) {
  Writer& writer = simulation.writer;
  const Ranks& ranks = simulation.ranks;
  if (ranks.self() != 0) writer.write_buffers();
  const std::vector<Bytes> relayed = ranks.gather_bytes(writer.take_for_relay());
  if (ranks.self() != 0) return;
  for (unsigned rank = 1; rank < ranks.size(); ++rank) writer.take_relayed(rank, relayed[rank]);
  writer.write_buffers();
}

// The output of other ranks must go between these events'.
void write_output(Simulation& simulation, WorkerPool& pool, unsigned workers) {
  constexpr std::size_t worth_merging = 1024;
  OutputMerge merge(simulation.writer, workers);
  if (workers > 1 && !simulation.ranks.bridge() && merge.held() >= (simulation.settings.chaos ? 1 : worth_merging)) {
    for (const auto step : {&OutputMerge::sort, &OutputMerge::merge, &OutputMerge::replace})
      pool.run(workers, [&](unsigned self) { (merge.*step)(self); });
  }
  write_output(simulation);
}

}  // namespace rubato
