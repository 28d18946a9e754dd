#pragma once

#include <vector>

#include "conservative/outbox.h"
#include "kernel/simulation.h"
#include "transport/event_packing.h"

namespace rubato {

// Stands on a rank's board for all the other ranks, as if they were one more worker. The rank's first worker runs it.
// In each round, every rank sends every other one message: its workers' merged status, and their events for that rank.
class Gateway {
 public:
  Gateway(Simulation& simulation, Board& board);

  // With the merged status of this rank's workers.
  void send(std::int64_t round, const Status& status);
  // Whether all the other ranks' messages of that round have come.
  bool has_arrived(std::int64_t round);

  // Then this posts their status and events. Those for the first worker go straight to take(event).
  template <class Take>
  void post(std::int64_t round, Take take) {
    Status status;
    outbox_.begin(round);
    for (const Bytes& message : arrived_[Board::place_of(round)]) {
      Unpacker in(message);
      in.value<std::int64_t>();
      status.merge(in.value<Status>());
      while (!in.empty()) {
        const Event event = unpack_event(in, arena_);
        const unsigned owner = self_ == 1 ? 0 : simulation_.owners.of(event.receiver);
        owner == 0 ? take(event) : outbox_.send(owner, event);
      }
    }
    outbox_.post(status);
    arrived_[Board::place_of(round)].clear();
  }

 private:
  Simulation& simulation_;
  Bridge& bridge_;
  Arena& arena_;
  Board& board_;
  unsigned self_;
  unsigned own_rank_;
  Outbox outbox_;
  std::vector<std::size_t> last_bytes_;                         // of the message to each rank
  std::array<std::vector<Bytes>, Board::rounds_kept> arrived_;  // by round
};

}  // namespace rubato
