#pragma once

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
  enum class Role : std::uint8_t { alone, accessing, written, read };  // see cross_state.h

  bool is_accessed() const { return role >= Role::written; }
  std::span<const Sent> sends() const { return {first_sent, sent_count}; }

  Event event;
  bool logged;  // the LP's log, not this record, holds the state and owns the payload
  bool undone;
  bool silent;  // it does not count as an event
  Role role;
  std::uint32_t allocated;  // the arena's total before it ran, in cache lines; it may wrap
  std::int64_t previous;    // the same LP's record before this one
  union {
    const std::byte* copy;   // of the LP before the event
    Checkpoint* checkpoint;  // if logged: the one taken just before the event, or null
  };
  const Sent* first_sent;
  std::size_t sent_count;
};

// One worker's uncommitted events in the order that they completed, with what they sent and the copies of small LPs.
// Each LP's records are linked backwards, and are in event order. Undone records stay until the tail passes them.
class History {
 public:
  using Position = Ring<Record>::Position;

  // Up to this size, copying an LP before each event is cheaper than keeping a log of checkpoints for it.
  static constexpr std::size_t largest_copy = 1024;

  explicit History(Arena& arena) : records_(arena), tape_(arena) {}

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

  // Keeps a copy of the LP for as long as the running event's record. Null if the LP is too large.
  const std::byte* copy(const Lp& lp) {
    if (!lp.body.is_whole_state() && (lp.log() || most_copy_bytes(lp, largest_copy) >= largest_copy)) return nullptr;
    std::byte* copy = tape_.reserve(largest_copy, head());
    tape_.advance_to(copy_lp(lp, copy));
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
    auto* sent = reinterpret_cast<Sent*>(tape_.reserve(sends * sizeof(Sent), head()));
    tape_.advance_to(reinterpret_cast<std::byte*>(sent + sends));
    record.first_sent = sent;
    record.sent_count = sends;
    record.previous = std::exchange(lp.last_saved, head());
    records_.push();
    return sent;
  }

  // Whether the LP has run an event at or after `key`.
  bool has_reached(const Lp& lp, const EventKey& key) const {
    return lp.last_saved >= tail() && !(records_[lp.last_saved].event.key < key);
  }

  void drop_before(Position position) {
    records_.drop_before(position);
    records_.shrink_if_idle();
    tape_.drop_before(position);
  }

 private:
  Ring<Record> records_;
  Tape tape_;
};

}  // namespace rubato
