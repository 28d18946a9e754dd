#pragma once

#include <vector>

#include "base/prefetch.h"
#include "conservative/board.h"
#include "memory/arena.h"

namespace rubato {

// One writer's end of the board. Receivers read its events where they were put.
class Outbox {
 public:
  Outbox(Arena& arena, Board& board, unsigned self)
      : board_(board),
        self_(self),
        writers_(board.writers()),
        lanes_(Board::rounds_kept * writers_, ArenaVector<Event>(arena)) {}

  unsigned writers() const { return writers_; }

  void begin(std::int64_t round) {
    round_ = round;
    open_ = std::span(lanes_).subspan(Board::place_of(round) * writers_, writers_);
    // Their last readers still have these lines, and a store that waits for one soon holds up the whole core.
    for (ArenaVector<Event>& lane : open_) {
      for (const Event& event : std::span(lane).first(std::min(lane.size(), lines_claimed))) prefetch_to_write(&event);
      lane.clear();
      if (lane.capacity() > most_kept) lane.shrink_to_fit();
    }
    const auto* bulletin = reinterpret_cast<const std::byte*>(&board_.of(self_, round));
    board_.of(self_, round).round.prefetch_to_write();
    prefetch_to_write(bulletin + cache_line);
  }

  // A `receiver` beyond the last stands for the last, which is the gateway.
  void send(unsigned receiver, const Event& event) { open_[std::min(receiver, writers_ - 1)].push_back(event); }

  void post(const Status& status) {
    Bulletin& bulletin = board_.of(self_, round_);
    bulletin.status = status;
    std::ranges::copy(open_, bulletin.lanes());
    bulletin.post(round_);
  }

 private:
  static constexpr std::size_t lines_claimed = 8;
  // Room for more events than this is a burst's, and is given back.
  static constexpr std::size_t most_kept = 4096;

  Board& board_;
  unsigned self_;
  unsigned writers_;
  std::int64_t round_ = 0;
  std::vector<ArenaVector<Event>> lanes_;  // by round, then by receiver
  std::span<ArenaVector<Event>> open_;
};

}  // namespace rubato
