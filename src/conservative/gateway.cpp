#include "conservative/gateway.h"

namespace rubato {

Gateway::Gateway(Simulation& simulation, Board& board)
    : simulation_(simulation),
      bridge_(*simulation.ranks.bridge()),
      arena_(*simulation.arenas[0]),
      board_(board),
      self_(board.writers() - 1),
      own_rank_(bridge_.rank()),
      outbox_(arena_, board, self_),
      drafts_(bridge_.ranks()) {}

void Gateway::add_payload(const Event& event, Draft& draft) {
  std::memcpy(draft.room_for(event.size), event.spill, event.size);
  draft.used += event.size;
  release_spill(arena_, event);
}

const std::byte* Gateway::take_payload(Event& event, const std::byte* from) {
  copy_spill(arena_, event, from);
  return from + event.size;
}

void Gateway::send(std::int64_t round, const Status& status) {
  board_.for_each_event(self_, round, [&](const Event& event) { add(event); });
  const Head head{round, status};
  for (unsigned rank = 0; rank < drafts_.size(); ++rank) {
    if (rank == own_rank_) continue;
    Draft draft = std::exchange(drafts_[rank], {Bytes(drafts_[rank].used + drafts_[rank].used / 4, '\0')});
    draft.bytes.resize(draft.used);
    std::memcpy(draft.bytes.data(), &head, sizeof head);
    bridge_.send(rank, std::move(draft.bytes));
  }
}

// Another rank can be no more than three rounds beyond this one, as it waits for this rank's messages too.
bool Gateway::has_arrived(std::int64_t round) {
  while (arrived_[Board::place_of(round)].size() + 1 < bridge_.ranks()) {
    std::optional<Bridge::Message> message = bridge_.receive();
    if (!message) return false;
    arrived_[Board::place_of(Unpacker(message->bytes).value<Head>().round)].push_back(std::move(message->bytes));
  }
  return true;
}

}  // namespace rubato
