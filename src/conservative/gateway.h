#pragma once

#include <vector>

#include "conservative/outbox.h"
#include "conservative/short_event.h"
#include "kernel/simulation.h"

namespace rubato {

// Stands on a rank's board for all the other ranks, as if they were one more worker. The rank's first worker runs it.
// In each round, every rank sends every other one message: its workers' merged status, and their events for that rank.
class Gateway {
 public:
  Gateway(Simulation& simulation, Board& board);

  // For the next message. The first worker needs no lane for that. The payload goes too, so its memory is released.
  void add(const Event& event) {
    Draft& draft = drafts_[drafts_.size() == 2 ? 1 - own_rank_ : simulation_.rank_of(event.receiver)];
    std::byte* start = draft.room_for(sizeof event);
    draft.used += static_cast<std::size_t>(short_event::write(event, start) - start);
    if (event.spilled()) add_payload(event, draft);
  }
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
      status.merge(Unpacker(message).value<Head>().status);
      const std::span bytes = std::as_bytes(std::span(message));
      for (const std::byte* next = bytes.data() + sizeof(Head); next < bytes.data() + bytes.size();) {
        Event event;
        next = short_event::read(next, event);
        if (event.spilled()) next = take_payload(event, next);
        const unsigned owner = self_ == 1 ? 0 : simulation_.owners.of(event.receiver);
        owner == 0 ? take(event) : outbox_.send(owner, event);
      }
    }
    outbox_.post(status);
    arrived_[Board::place_of(round)].clear();
  }

 private:
  struct Head {
    std::int64_t round = 0;
    Status status;
  };
  // A message that is being written, with room to spare.
  struct Draft {
    std::byte* room_for(std::size_t more) {
      if (used + more > bytes.size()) [[unlikely]]
        bytes.resize(used + used / 2 + more);
      return reinterpret_cast<std::byte*>(bytes.data()) + used;
    }

    Bytes bytes = Bytes(sizeof(Head), '\0');
    std::size_t used = sizeof(Head);
  };

  void add_payload(const Event& event, Draft& draft);
  const std::byte* take_payload(Event& event, const std::byte* from);

  Simulation& simulation_;
  Bridge& bridge_;
  Arena& arena_;
  Board& board_;
  unsigned self_;
  unsigned own_rank_;
  Outbox outbox_;
  std::vector<Draft> drafts_;                                   // by rank
  std::array<std::vector<Bytes>, Board::rounds_kept> arrived_;  // by round
};

}  // namespace rubato
