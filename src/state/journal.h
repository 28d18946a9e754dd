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
    const Entry* previous;  // of the same LP
    std::array<std::byte, sizeof(Event) - offsetof(Event, bytes)> rest;
  };
  static_assert(sizeof(Entry) == sizeof(Event) && offsetof(Entry, rest) == offsetof(Event, bytes));

  static constexpr Position usual_first_reach = 128 * 1024;

  Journal(Arena& arena, Position first_reach)
      : tape_(arena, Access::mild), shortest_reach_(first_reach), reach_(first_reach) {}

  Position head() const { return head_; }
  Position horizon() const { return horizon_; }

  // These throw OutOfMemory, and then have done nothing. The second is for an event that will never be read.
  const Entry* append(const Event& event, const Entry* previous) {
    if (event.spilled()) [[unlikely]]
      return append_with_payload(event, previous);
    return write(event, previous, sizeof(Entry));
  }
  const Entry* append_blank(const Entry* previous) { return write(Event{}, previous, sizeof(Entry)); }

  // The `count` events that end with `last`, oldest first. They are valid until the next call.
  std::span<const Event> read(const Entry* last, std::size_t count, LpId receiver);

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

  const Entry* append_with_payload(const Event& event, const Entry* previous);
  Entry* write(const Event& event, const Entry* previous, std::size_t bytes) {
    constexpr std::size_t lines_ahead = 4;
    std::byte* item = tape_.reserve(bytes, head_);
    tape_.advance_to(item + bytes);
    head_ += static_cast<Position>(bytes);
    prefetch_line(item + lines_ahead * cache_line);
    auto* entry = static_cast<Entry*>(std::memcpy(item, &event, sizeof event));
    entry->previous = previous;
    return entry;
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
