#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <utility>

#include "base/simulated_core.h"
#include "conservative/windows.h"

namespace rubato {

// What a worker posts after a round. A list of events for each receiver follows it in memory.
struct Bulletin {
  using Lane = std::span<const Event>;

  Lane* lanes() { return reinterpret_cast<Lane*>(this + 1); }
  const Lane* lanes() const { return reinterpret_cast<const Lane*>(this + 1); }

  // Release: a reader's acquire must see the status, the lanes and their events.
  void post(std::int64_t of_round) { round.store(of_round, std::memory_order_release); }
  bool is_of(std::int64_t of_round) const { return round.load(std::memory_order_acquire) == of_round; }

  SharedWord<std::int64_t> round{-1};
  Status status;
};

// Where the workers of a rank post their bulletins. Among ranks, the gateway has the place after the last worker's.
//
// A bulletin of round r is read in round r + 2. Its writer learns that all are done with it from their bulletins of
// that round, which it reads in round r + 4. So four places for each writer are enough, and need no other guard.
class Board {
 public:
  static constexpr std::size_t rounds_kept = 4;
  static std::size_t place_of(std::int64_t round) { return static_cast<std::size_t>(round) % rounds_kept; }

  // Only while nobody is looking.
  void clear(unsigned writers) {
    lines_each_ = (sizeof(Bulletin) + writers * sizeof(Bulletin::Lane) + sizeof(Lines) - 1) / sizeof(Lines);
    if (std::exchange(writers_, writers) != writers)
      lines_ = std::make_unique<Lines[]>(writers * rounds_kept * lines_each_);
    for (std::size_t place = 0; place < writers * rounds_kept; ++place) new (&lines_[place * lines_each_]) Bulletin;
  }

  unsigned writers() const { return writers_; }
  Bulletin& of(unsigned writer, std::int64_t round) const {
    return *reinterpret_cast<Bulletin*>(&lines_[(writer * rounds_kept + place_of(round)) * lines_each_]);
  }

 private:
  struct alignas(apart) Lines {
    std::array<std::byte, apart> bytes;
  };

  unsigned writers_ = 0;
  std::size_t lines_each_ = 0;
  std::unique_ptr<Lines[]> lines_;
};

}  // namespace rubato
