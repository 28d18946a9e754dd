#pragma once

#include "memory/ring.h"
#include "state/checkpoint.h"

namespace rubato {

// An event that has run and may yet be undone.
struct Record {
  Event event;
  std::uint64_t previous;    // the same LP's record before this one
  std::uint64_t first_sent;  // its sends run from here to the next record's
  std::uint32_t allocated;   // the arena's total before it ran, in cache lines; it may wrap
  bool logged;               // the LP's log, not this record, holds the state and owns the payload
  bool undone;
  bool silent;  // it does not count as an event

  enum class Role : std::uint8_t { alone, accessing, written, read } role;  // see cross_state.h
  union {
    LpBody body;             // before the event
    Checkpoint* checkpoint;  // if logged: the one taken just before the event, or null
  };

  bool is_accessed() const { return role >= Role::written; }
};
static_assert(sizeof(Record) == 3 * cache_line);

// Enough to cancel an event.
struct Sent {
  EventKey key;
  LpId receiver;
  std::uint32_t stamp;

  Event anti_message() const { return {key, receiver, stamp - 1, {}, 0, 0}; }
};

// One worker's uncommitted events in the order that they completed, and what they sent. Each LP's records are linked
// backwards, and are in event order. Undone records stay until the tail passes them.
class History {
 public:
  using Position = Ring<Record>::Position;

  explicit History(Arena& arena) : records_(arena), sent_(arena) {}

  std::size_t size() const { return records_.size(); }
  Position tail() const { return records_.tail(); }
  Position head() const { return records_.head(); }
  Record& operator[](Position position) { return records_[position]; }
  const Record& operator[](Position position) const { return records_[position]; }

  const Record& newest() const { return records_[head() - 1]; }

  // The running event's record. It is not part of the history until close().
  Record& open() {
    records_.reserve(1);
    return running();
  }
  Record& running() { return records_[head()]; }

  void close(Lp& lp) {
    running().previous = std::exchange(lp.last_record, head());
    running().first_sent = sent_.head();
    records_.push();
  }

  // Belongs to the record that was closed last.
  void note_sent(const Event& event) {
    sent_.reserve(1);
    sent_[sent_.head()] = {event.key, event.receiver, event.stamp};
    sent_.push();
  }

  template <class Visit>
  void for_each_sent(Position position, Visit visit) const {
    for (Position sent = first_sent(position); sent < first_sent(position + 1); ++sent) visit(sent_[sent]);
  }

  // Whether the LP has run an event at or after `key`.
  bool has_reached(const Lp& lp, const EventKey& key) const {
    return lp.last_record >= tail() && !(records_[lp.last_record].event.key < key);
  }

  void drop_before(Position position) {
    sent_.drop_before(first_sent(position));
    records_.drop_before(position);
    records_.shrink_if_idle();
    sent_.shrink_if_idle();
  }

 private:
  Position first_sent(Position position) const {
    return position == head() ? sent_.head() : records_[position].first_sent;
  }

  Ring<Record> records_;
  Ring<Sent> sent_;
};

}  // namespace rubato
