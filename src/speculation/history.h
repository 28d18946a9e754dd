#pragma once

#include <deque>

#include "memory/ring.h"
#include "memory/tape.h"
#include "state/checkpoint.h"

namespace rubato {

// Enough to cancel an event: the first half of it.
struct Sent {
  EventKey key;
  LpId receiver;
  std::uint32_t stamp;

  Event anti_message() const { return {key, receiver, stamp - 1, {}, 0, 0}; }
};
static_assert(sizeof(Sent) == offsetof(Event, bytes));

// An event that has run and may yet be undone.
struct Record {
  enum class Role : std::uint8_t { alone, accessing, lent, written, read };  // see cross_state.h and loans.h

  bool is_event() const { return role < Role::lent; }
  bool is_accessed() const { return role >= Role::written; }
  bool has_copy() const { return !logged && copy; }
  // For an event that is about to run.
  void begin(bool is_logged) {
    logged = is_logged;
    undone = silent = false;
    is_plain = true;
    role = Role::alone;
    copy = nullptr;
  }
  // For an LP that another's event reaches into.
  void stand_for_access(const EventKey& key, LpId lp, Role as) {
    logged = undone = is_plain = false;
    event.assign(key, lp, 1, 0, 0);
    silent = true;
    role = as;
  }
  std::span<const Sent> sends() const { return {sent_count > 1 ? first_sent : &only_sent, sent_count}; }

  Record() {}  // NOLINT(modernize-use-equals-default): a union's member has a constructor

  Event event;
  bool logged;  // the LP's log, not this record, holds the state
  bool undone;
  bool silent;    // it does not count as an event
  bool is_plain;  // neither of those, and with no checkpoint: so committing it is only counting it
  Role role;
  std::int64_t previous;  // the same LP's record before this one
  union {
    const std::byte* copy;   // of the LP before the event; null in a granule
    Checkpoint* checkpoint;  // if logged: the one taken just before the event, or null
  };
  std::size_t sent_count;
  union {
    Sent only_sent;
    const Sent* first_sent;  // of several
  };
};
static_assert(sizeof(Record) == 2 * cache_line);

// One worker's uncommitted events in the order that they completed, with what they sent and the copies of small LPs.
// Each LP's records are linked backwards, and are in event order. Undone records stay until the tail passes them.
class History {
 public:
  using Position = Ring<Record>::Position;

  // Up to this size, copying an LP before each event is cheaper than keeping a log of checkpoints for it.
  static constexpr std::size_t largest_copy = 1024;

  explicit History(Arena& arena) : records_(arena), tape_(arena, Access::mild) {}

  std::size_t size() const { return records_.size(); }
  Position tail() const { return records_.tail(); }
  Position head() const { return records_.head(); }
  Record& operator[](Position position) { return records_[position]; }
  const Record& operator[](Position position) const { return records_[position]; }

  // From `position` on, as far as they lie side by side.
  std::span<const Record> run_from(Position position) const { return records_.run_from(position); }

  // The running event's record. It is not part of the history until close().
  Record& open() {
    records_.make_room();
    return running();
  }
  Record& running() { return records_.next(); }

  // Keeps a copy of the LP for as long as the running event's record. Null if the LP is too large.
  const std::byte* copy(const Lp& lp) {
    const bool has_extents = !lp.body.is_whole_state();
    if (has_extents && (lp.log() || !fits_a_copy(lp))) return nullptr;
    std::byte* copy = tape_.reserve(largest_copy, head());
    std::byte* end = copy_body(lp.body, copy);
    tape_.advance_to(has_extents ? copy_heap(lp, end) : end);
    return copy;
  }
  // The same, for a copy that has been kept elsewhere while its event was suspended.
  const std::byte* copy(std::span<const std::byte> kept) {
    std::byte* copy = tape_.reserve(kept.size(), head());
    tape_.advance_to(std::ranges::copy(kept, copy).out);
    return copy;
  }

  // Takes the running record, and gives room to note each of its `sends`.
  Sent* close(Lp& lp, Record& record, std::size_t sends) {
    Sent* sent = &record.only_sent;
    if (sends > 1) {
      record.first_sent = sent = reinterpret_cast<Sent*>(tape_.reserve(sends * sizeof(Sent), head()));
      tape_.advance_to(reinterpret_cast<std::byte*>(sent + sends));
    }
    record.sent_count = sends;
    record.previous = std::exchange(lp.last_saved, head());
    records_.push();
    return sent;
  }

  // Whether the LP has run an event at or after `key`.
  bool has_reached(const Lp& lp, const EventKey& key) const {
    return lp.last_saved >= tail() && !(records_[lp.last_saved].event.key < key);
  }

  // Call before some events are run. `allocated` is the arena's total.
  void note_allocated(std::uint64_t allocated) {
    if (!allocated_.empty() && allocated_.back().first == head()) allocated_.pop_back();
    allocated_.emplace_back(head(), allocated);
  }
  // That total from a little before the oldest record, of which there must be one.
  std::uint64_t allocated_at_tail() const { return allocated_.front().second; }

  void drop_before(Position position) {
    while (allocated_.size() > 1 && allocated_[1].first <= position) allocated_.pop_front();
    records_.drop_before(position);
    records_.shrink_if_idle();
    tape_.drop_before(position);
  }
  // Gives back the room that records have needed.
  void shrink_if_empty() {
    records_.shrink_if_empty();
    if (records_.empty()) tape_.clear();
  }

 private:
  // Going back to a copy forgets the extents that had been freed by then, which an earlier copy might need.
  static bool fits_a_copy(const Lp& lp) {
    std::size_t bytes = body_copy_bytes(lp.body);
    for (const Extent* extent = lp.extents.first(); extent; extent = extent->next) {
      if ((bytes += extent->bytes) >= largest_copy || extent->died != Extent::immortal) return false;
    }
    return true;
  }

  Ring<Record> records_;
  Tape tape_;
  std::deque<std::pair<Position, std::uint64_t>> allocated_;
};

}  // namespace rubato
