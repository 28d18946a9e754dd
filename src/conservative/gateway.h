#pragma once

#include <vector>

#include "conservative/outbox.h"
#include "kernel/simulation.h"

namespace rubato {

// Stands on a rank's board for all the other ranks, as if they were one more worker. The rank's first worker runs it.
// In each round, every rank sends every other one message: its workers' merged status, and their events for that rank.
class Gateway {
 public:
  Gateway(Simulation& simulation, Board& board);

  // With the merged status of this rank's workers.
  void send(std::int64_t round, const Status& status);
  // Posts the other ranks' status and events of that round, if all their messages have come. Says whether they had.
  bool try_to_post(std::int64_t round);

 private:
  Simulation& simulation_;
  Bridge& bridge_;
  Arena& arena_;
  Board& board_;
  unsigned self_;
  Outbox outbox_;
  std::vector<std::size_t> last_bytes_;                         // of the message to each rank
  std::array<std::vector<Bytes>, Board::rounds_kept> arrived_;  // by round
};

}  // namespace rubato
