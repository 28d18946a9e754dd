#pragma once

#include "conservative/short_event.h"
#include "memory/tape.h"

namespace rubato {

// Events that are kept only in case of a recovery. They may be millions, so they are kept short.
class EventLog {
 public:
  explicit EventLog(Arena& arena) : tape_(arena, Access::sequential) {}

  void push(const Event& event) { tape_.advance_to(short_event::write(event, tape_.reserve(sizeof(Event)))); }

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
  template <class Visit>
  static const std::byte* read(const std::byte* item, Visit& visit) {
    Event event;
    item = short_event::read(item, event);
    visit(event);
    return item;
  }

  Tape tape_;
};

}  // namespace rubato
