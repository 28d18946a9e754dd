#pragma once

#include <memory>
#include <span>
#include <utility>

#include "conservative/windows.h"
#include "machine/teams.h"

namespace rubato {

// Where the workers of a rank post, after each round, their status and the events that they have sent. Among ranks, the
// gateway is one more writer, after the last worker.
//
// What is posted in round r is read in round r + 2. Its writer learns that all are done with it from their statuses of
// that round, which it reads in round r + 4. So four places for each writer are enough, and need no other guard.
//
// The last of a team to post merges the team's statuses, and only those are read by all. Lanes lie beside their
// writer's status while there are few writers, and otherwise side by side for each receiver. So a round takes few cache
// lines either way.
class Board {
 public:
  static constexpr std::size_t rounds_kept = 4;
  static std::size_t place_of(std::int64_t round) { return static_cast<std::size_t>(round) % rounds_kept; }

  explicit Board(unsigned most_workers);

  // Before a pass, while nobody is looking. Each writer must then call wipe_lanes(), before it posts.
  void clear(const Teams& teams, bool has_gateway);
  void wipe_lanes(unsigned writer);
  unsigned writers() const { return writers_; }

  // For a writer: some time before it posts, then for each receiver that it has events for, and last.
  void prepare_to_post(unsigned writer, std::int64_t round) const;
  void post_lane(unsigned writer, unsigned receiver, std::int64_t round, std::span<const Event> events) {
    if (is_by_receiver()) {
      simulated::pull(events.data(), events.size_bytes(), receiver);
      simulated::pull(&lane(writer, receiver, round), sizeof(Lane), receiver);
    }
    lane(writer, receiver, round) = {events.data(), static_cast<std::uint32_t>(events.size()), tag_of(round)};
  }
  void post(unsigned writer, std::int64_t round, const Status& status);

  // For a receiver, some time before it awaits the round, and in this order. Neither waits for anyone.
  void prefetch_statuses(unsigned receiver, std::int64_t round) const;
  void prefetch_events(unsigned receiver, std::int64_t round) const;

  // The merged status of all writers, or of the workers alone. wait(condition) gives false to give up.
  template <class Wait>
  std::optional<Status> await(std::int64_t round, bool with_gateway, Wait wait) const {
    const unsigned count = teams_.count() + (with_gateway ? writers_ - teams_.workers() : 0);
    for (unsigned team = 0; is_by_receiver() && team < count; ++team) bulletin(team, round).prefetch();
    Status all;
    for (unsigned team = 0; team < count; ++team) {
      const Bulletin& posted = bulletin(team, round);
      // Acquire: this must see the status, the team's lanes and their events.
      if (!wait([&] { return posted.round.await(std::memory_order_acquire) == round; })) return std::nullopt;
      all.merge(posted.status);
    }
    return all;
  }

  // For a simulated core: see simulated::warm().
  void warm(unsigned receiver, std::int64_t round) const {
    if (is_by_receiver()) simulated::warm(&lane(0, receiver, round), writers_ * sizeof(Lane));
  }

  // After that, calls take(event) for each that the round has for the receiver.
  template <class Take>
  void for_each_event(unsigned receiver, std::int64_t round, Take take) const {
    const unsigned senders = receiver < teams_.workers() ? writers_ : teams_.workers();
    std::array<std::uint16_t, most_writers> filled;
    for (const unsigned writer : fetch_lanes(receiver, round, std::span(filled).first(senders))) {
      for (const Event& event : lane(writer, receiver, round).events()) take(event);
    }
  }

 private:
  static constexpr std::size_t most_writers = 1025;
  static constexpr unsigned few_writers = 5;

  struct Lane {
    const Event* first = nullptr;
    std::uint32_t count = 0;
    std::uint32_t tag = 0;  // so that nobody need empty it

    std::span<const Event> events() const { return {first, count}; }
    void prefetch() const {
      constexpr std::uint32_t most_lines = 16;  // by then the processor has noticed the stream
      for (const Event& event : events().first(std::min(count, most_lines))) prefetch_line(&event);
    }
  };
  struct alignas(apart) Bulletin {
    void prefetch() const { round.prefetch(), prefetch_line(&status.may_end); }

    SharedWord<std::int64_t> round{-1};
    Status status;
    std::array<Lane, few_writers> lanes;
  };
  struct alignas(apart) Row {
    std::array<Lane, apart / sizeof(Lane)> lanes;
  };

  // A pass is far shorter than 2^32 rounds.
  static std::uint32_t tag_of(std::int64_t round) { return static_cast<std::uint32_t>(round) + 1; }
  bool is_by_receiver() const { return teams_.count() < teams_.workers() || writers_ > few_writers; }
  Bulletin& bulletin(unsigned team, std::int64_t round) const {
    return bulletins_[team * rounds_kept + place_of(round)];
  }
  Lane& lane(unsigned writer, unsigned receiver, std::int64_t round) const {
    if (!is_by_receiver()) return bulletin(writer, round).lanes[receiver];
    constexpr std::size_t each = apart / sizeof(Lane);
    return rows_[(receiver * rounds_kept + place_of(round)) * rows_each_ + writer / each].lanes[writer % each];
  }
  // Gives the writers whose lanes have events, in the room for all of them.
  std::span<const std::uint16_t> fetch_lanes(unsigned receiver, std::int64_t round,
                                             std::span<std::uint16_t> room) const;

  struct alignas(apart) Draft {
    Status status;
  };

  Teams teams_{0U};
  unsigned writers_ = 0;
  std::size_t rows_each_;
  std::unique_ptr<Bulletin[]> bulletins_;  // these two are by team and place
  std::unique_ptr<Arrivals[]> arrivals_;
  std::unique_ptr<Draft[]> drafts_;  // by worker and place
  std::unique_ptr<Row[]> rows_;      // by receiver and place
};

}  // namespace rubato
