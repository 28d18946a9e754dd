#pragma once

#include <span>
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
    open_ = &lanes_[Board::place_of(round) * writers_];
    receivers_ = &filled_[Board::place_of(round)];
    for (const unsigned receiver : *receivers_) {
      ArenaVector<Event>& lane = open_[receiver];
      // Its last reader still has these lines, and a store that waits for one soon holds up the whole core.
      for (const Event& event : std::span(lane).first(std::min(lane.size(), lines_claimed))) prefetch_to_write(&event);
      lane.clear();
      if (lane.capacity() > most_kept) lane.shrink_to_fit();
    }
    receivers_->clear();
    board_.prepare_to_post(self_, round);
  }

  // A `receiver` beyond the last stands for the last, which is the gateway.
  void send(unsigned receiver, const Event& event) {
    receiver = std::min(receiver, writers_ - 1);
    ArenaVector<Event>& lane = open_[receiver];
    if (lane.empty()) receivers_->push_back(receiver);
    if (lane.size() + lines_claimed < lane.capacity()) prefetch_to_write(lane.data() + lane.size() + lines_claimed);
    lane.push_back(event);
  }

  void post(const Status& status) {
    for (const unsigned receiver : *receivers_) board_.post_lane(self_, receiver, round_, open_[receiver]);
    board_.post(self_, round_, status);
  }

  // For a simulated core: see simulated::warm().
  void warm() const { simulated::warm(lanes_.data(), std::span(lanes_).size_bytes()); }

 private:
  static constexpr std::size_t lines_claimed = 8;
  // Room for more events than this is a burst's, and is given back.
  static constexpr std::size_t most_kept = 4096;

  Board& board_;
  unsigned self_;
  unsigned writers_;
  std::int64_t round_ = 0;
  std::vector<ArenaVector<Event>> lanes_;                         // by round, then by receiver
  std::array<std::vector<unsigned>, Board::rounds_kept> filled_;  // the receivers of those that hold any
  ArenaVector<Event>* open_ = nullptr;                            // these two are of this round
  std::vector<unsigned>* receivers_ = nullptr;
};

}  // namespace rubato
