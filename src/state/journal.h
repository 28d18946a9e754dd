#pragma once

#include <cstring>
#include <vector>

#include "base/prefetch.h"
#include "memory/tape.h"

namespace rubato {

// The events that one worker's LPs have run since their checkpoints, with copies of their payloads, for coasting
// forward. All LPs share it: a list for each would cost a miss of the cache and of the TLB at every event.
//
// No single entry is ever freed. The journal reaches only so far back, and an LP whose entries begin before its horizon
// takes a checkpoint before its next event. The reach grows while those checkpoints cost much.
class Journal {
 public:
  using Position = std::int64_t;  // in bytes

  // An event, with a link in place of its receiver and stamp.
  struct alignas(cache_line) Entry {
    EventKey key;
    const Entry* link;  // see Trail
    std::array<std::byte, sizeof(Event) - offsetof(Event, bytes)> rest;
  };
  static_assert(sizeof(Entry) == sizeof(Event) && offsetof(Entry, rest) == offsetof(Event, bytes));

  // Finds one LP's entries. Each links to the fourth before it, so that a walk back waits for four misses at a time.
  class Trail {
   public:
    void push(Entry* entry) {
      entry->link = latest_[3];
      latest_ = {entry, latest_[0], latest_[1], latest_[2]};
    }
    const Entry* pop() {
      const Entry* entry = latest_[0];
      latest_ = {latest_[1], latest_[2], latest_[3], entry->link};
      return entry;
    }

   private:
    std::array<const Entry*, 4> latest_{};
  };

  static constexpr Position usual_first_reach = 128 * 1024;

  Journal(Arena& arena, Position first_reach)
      : tape_(arena, Access::mild), shortest_reach_(first_reach), reach_(first_reach) {}

  Position head() const { return head_; }
  Position horizon() const { return horizon_; }

  // Whether append() is sure to allocate nothing.
  bool has_room_for(const Event& event) const { return !event.spilled() && tape_.has_room_for(sizeof(Entry)); }
  // These throw OutOfMemory, and then have done nothing. The second is for an event that will never be read.
  void append(const Event& event, Trail& trail) {
    trail.push(event.spilled() ? write_with_payload(event) : write(event, sizeof(Entry)));
  }
  void append_blank(Trail& trail) { trail.push(write(Event{}, sizeof(Entry))); }

  // The last `count` events of the trail, oldest first. They are valid until the next call.
  std::span<const Event> read(Trail trail, std::size_t count, LpId receiver);

  // The horizon has made an LP take a checkpoint of so many bytes.
  void note_forced_checkpoint(std::size_t bytes) {
    forced_bytes_ += static_cast<Position>(bytes) + checkpoint_overhead;
  }
  // Drops what is before the horizon, and moves that on. Every event that was appended before the last call must have
  // committed, as only those can need what is dropped.
  void age(std::size_t longest_reach);
  // All events must have committed.
  void clear();

 private:
  // What a checkpoint costs whatever its size, as bytes to copy.
  static constexpr Position checkpoint_overhead = 2048;

  Entry* write_with_payload(const Event& event);
  Entry* write(const Event& event, std::size_t bytes) {
    constexpr std::size_t lines_ahead = 4;
    std::byte* item = tape_.reserve(bytes, head_);
    tape_.advance_to(item + bytes);
    head_ += static_cast<Position>(bytes);
    prefetch_line(item + lines_ahead * cache_line);
    return static_cast<Entry*>(std::memcpy(item, &event, sizeof event));
  }

  Tape tape_;
  Position head_ = 0;
  Position horizon_ = 0;
  Position shortest_reach_;
  Position reach_;
  Position reviewed_at_ = 0;
  Position forced_bytes_ = 0;  // since then
  std::vector<Event> read_;
};

}  // namespace rubato
