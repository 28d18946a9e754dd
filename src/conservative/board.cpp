#include "conservative/board.h"

namespace rubato {

Board::Board(unsigned most_workers)
    : rows_each_(most_workers * sizeof(Lane) / sizeof(Row) + 1),
      bulletins_(std::make_unique<Bulletin[]>((most_workers + 1) * rounds_kept)),
      arrivals_(std::make_unique<Arrivals[]>(most_workers * rounds_kept)),
      drafts_(std::make_unique<Draft[]>(most_workers * rounds_kept)),
      rows_(std::make_unique<Row[]>((most_workers + 1) * rounds_kept * rows_each_)) {}

void Board::clear(const Teams& teams, bool has_gateway) {
  teams_ = teams;
  writers_ = teams.workers() + (has_gateway ? 1 : 0);
  for (std::size_t at = 0; at < (teams.count() + 1) * rounds_kept; ++at)
    bulletins_[at].round.store(-1, std::memory_order_relaxed);
}

void Board::wipe_lanes(unsigned writer) {
  for (unsigned receiver = 0; receiver < writers_; ++receiver) {
    for (std::int64_t round = 0; round < std::int64_t{rounds_kept}; ++round) lane(writer, receiver, round) = {};
  }
}

// Their last readers still have these lines, and a store that waits for one soon holds up the whole core.
void Board::prepare_to_post(unsigned writer, std::int64_t round) const {
  if (is_by_receiver()) return;
  bulletin(writer, round).round.prefetch_to_write();
  prefetch_to_write(bulletin(writer, round).lanes.data());
}

void Board::post(unsigned writer, std::int64_t round, const Status& status) {
  const bool is_gateway = writer == teams_.workers();
  const unsigned team = is_gateway ? teams_.count() : teams_.of(writer);
  Status merged = status;
  if (!is_gateway && teams_.size_of(team) > 1) {
    const auto draft = [&](unsigned member) -> Status& {
      return drafts_[member * rounds_kept + place_of(round)].status;
    };
    draft(writer) = status;
    if (!arrivals_[team * rounds_kept + place_of(round)].is_last_of(teams_.size_of(team))) return;
    for (unsigned member = teams_.first_of(team); member < teams_.end_of(team); ++member)
      simulated::pull(&draft(member), sizeof(Status), member), merged.merge(draft(member));
    simulated::await_pulls();
  }
  bulletin(team, round).status = merged;
  bulletin(team, round).round.store(round, std::memory_order_release);
}

void Board::prefetch_statuses(unsigned receiver, std::int64_t round) const {
  for (unsigned team = 0; team < teams_.count(); ++team) {
    bulletin(team, round).prefetch();
    if (!is_by_receiver()) prefetch_line(&lane(team, receiver, round));
  }
}

void Board::prefetch_events(unsigned receiver, std::int64_t round) const {
  for (unsigned writer = 0; !is_by_receiver() && writer < teams_.workers(); ++writer) {
    // Acquire: a lane may be read only once its status has been posted.
    if (writer == receiver || bulletin(writer, round).round.at_hand().load(std::memory_order_acquire) != round)
      continue;
    if (const Lane& posted = lane(writer, receiver, round); posted.tag == tag_of(round)) posted.prefetch();
  }
}

// These lines are in other cores' caches. Asking for them together pays that latency once.
std::span<const std::uint16_t> Board::fetch_lanes(unsigned receiver, std::int64_t round,
                                                  std::span<std::uint16_t> room) const {
  std::size_t count = 0;
  for (unsigned writer = 0; writer < room.size(); ++writer) {
    room[count] = static_cast<std::uint16_t>(writer);
    count += lane(writer, receiver, round).tag == tag_of(round) ? 1 : 0;
  }
  const std::span<const std::uint16_t> filled = room.first(count);
  if (this_thread.core && is_by_receiver()) {
    for (const unsigned writer : filled) simulated::pull(&lane(writer, receiver, round), sizeof(Lane), writer);
    simulated::await_pulls();
  }
  for (const unsigned writer : filled) {
    const std::span<const Event> events = lane(writer, receiver, round).events();
    simulated::pull(events.data(), events.size_bytes(), writer);
    lane(writer, receiver, round).prefetch();
  }
  simulated::await_pulls();
  return filled;
}

}  // namespace rubato
