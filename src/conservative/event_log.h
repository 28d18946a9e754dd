#pragma once

#include <cstring>

#include "execution/frame.h"
#include "memory/tape.h"

namespace rubato {

// Events that are kept only in case of a recovery. They may be millions, so each leaves out its payload's empty end.
class EventLog {
 public:
  explicit EventLog(Arena& arena) : tape_(arena, Access::sequential) {}

  void push(const Event& event) {
    std::byte* item = tape_.reserve(sizeof(Event));
    std::memcpy(item, &event, head_bytes);
    std::memcpy(item + head_bytes, &event.type, sizeof event.type);
    std::memcpy(item + head_bytes + sizeof event.type, &event.size, sizeof event.size);
    std::memcpy(item + fixed_bytes, &event.bytes, Event::inline_bytes);
    tape_.advance_to(item + fixed_bytes + payload_bytes(event));
  }

  template <class Visit>
  void for_each(Visit visit) const {
    tape_.for_each([&](const std::byte* item) { return read(item, visit); });
  }
  // Empties the log as it goes, so that moving its events elsewhere needs little more memory.
  template <class Visit>
  void drain(Visit visit) {
    tape_.drain([&](const std::byte* item) { return read(item, visit); });
  }
  void clear() { tape_.clear(); }

  std::size_t bytes() const { return tape_.bytes(); }

 private:
  static constexpr std::size_t head_bytes = offsetof(Event, bytes);
  static constexpr std::size_t fixed_bytes = sizeof(Event) - Event::inline_bytes;

  static std::size_t payload_bytes(const Event& event) {
    if (event.spilled() || event.type == wake_up) return sizeof event.word;
    return round_up(event.size, sizeof event.word);
  }

  template <class Visit>
  static const std::byte* read(const std::byte* item, Visit& visit) {
    Event event{};
    std::memcpy(static_cast<void*>(&event), item, head_bytes);
    std::memcpy(&event.type, item + head_bytes, sizeof event.type);
    std::memcpy(&event.size, item + head_bytes + sizeof event.type, sizeof event.size);
    std::memcpy(&event.bytes, item + fixed_bytes, payload_bytes(event));
    visit(event);
    return item + fixed_bytes + payload_bytes(event);
  }

  Tape tape_;
};

}  // namespace rubato
