#include "conservative/gateway.h"

#include "transport/event_packing.h"

namespace rubato {

Gateway::Gateway(Simulation& simulation, Board& board)
    : simulation_(simulation),
      bridge_(*simulation.ranks.bridge()),
      arena_(*simulation.arenas[0]),
      board_(board),
      self_(board.writers() - 1),
      outbox_(arena_, board, self_),
      last_bytes_(bridge_.ranks()) {}

void Gateway::send(std::int64_t round, const Status& status) {
  Bytes head;
  pack(head, round);
  pack(head, status);
  std::vector<Bytes> messages(bridge_.ranks());
  for (unsigned rank = 0; rank < messages.size(); ++rank) {
    messages[rank].reserve(last_bytes_[rank] + last_bytes_[rank] / 4);
    messages[rank] += head;
  }
  board_.for_each_event(self_, round, [&](const Event& event) {
    pack_event(messages[simulation_.rank_of(event.receiver)], event, arena_);
  });
  for (unsigned rank = 0; rank < messages.size(); ++rank) {
    last_bytes_[rank] = messages[rank].size();
    if (rank != bridge_.rank()) bridge_.send(rank, std::move(messages[rank]));
  }
}

// Another rank can be no more than three rounds beyond this one, as it waits for this rank's messages too.
bool Gateway::try_to_post(std::int64_t round) {
  std::vector<Bytes>& messages = arrived_[Board::place_of(round)];
  while (messages.size() + 1 < bridge_.ranks()) {
    std::optional<Bridge::Message> message = bridge_.receive();
    if (!message) return false;
    arrived_[Board::place_of(Unpacker(message->bytes).value<std::int64_t>())].push_back(std::move(message->bytes));
  }
  Status status;
  outbox_.begin(round);
  for (const Bytes& message : messages) {
    Unpacker in(message);
    in.value<std::int64_t>();
    status.merge(in.value<Status>());
    while (!in.empty()) {
      const Event event = unpack_event(in, arena_);
      outbox_.send(simulation_.owners.of(event.receiver), event);
    }
  }
  outbox_.post(status);
  messages.clear();
  return true;
}

}  // namespace rubato
