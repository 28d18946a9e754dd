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
  // Neighbours in a lane that are for one rank are copied together.
  std::span<const Event> run;
  unsigned runs_rank = 0;
  const auto end_run = [&] {
    messages[runs_rank].append(reinterpret_cast<const char*>(run.data()), run.size_bytes()), run = {};
  };
  const bool is_one_other = messages.size() == 2;
  board_.for_each_event(self_, round, [&](const Event& event) {
    const unsigned rank = is_one_other ? 1 - own_rank_ : simulation_.rank_of(event.receiver);
    if (!run.empty() && (rank != runs_rank || &event != run.data() + run.size() || event.spilled())) end_run();
    if (event.spilled()) return pack_event(messages[rank], event, arena_);
    runs_rank = rank;
    run = {run.empty() ? &event : run.data(), run.size() + 1};
  });
  if (!run.empty()) end_run();
  for (unsigned rank = 0; rank < messages.size(); ++rank) {
    last_bytes_[rank] = messages[rank].size();
    if (rank != own_rank_) bridge_.send(rank, std::move(messages[rank]));
  }
}

// Another rank can be no more than three rounds beyond this one, as it waits for this rank's messages too.
bool Gateway::has_arrived(std::int64_t round) {
  while (arrived_[Board::place_of(round)].size() + 1 < bridge_.ranks()) {
    std::optional<Bridge::Message> message = bridge_.receive();
    if (!message) return false;
    arrived_[Board::place_of(Unpacker(message->bytes).value<std::int64_t>())].push_back(std::move(message->bytes));
  }
  return true;
}

}  // namespace rubato
