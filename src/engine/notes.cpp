#include "engine/notes.h"

#include <algorithm>

namespace rubato {

Notes::~Notes() {
  for (const At<Held>& held : held_) held.note.effects.undo();
}

bool Notes::undo(History::Position position) {
  const auto held = std::ranges::lower_bound(held_, position, {}, &At<Held>::position);
  if (held != held_.end() && held->position == position) std::exchange(held->note.effects, {}).undo();

  bool was_fault = false;
  std::erase_if(halts_, [&](const At<Halt>& halt) {
    was_fault |= halt.position == position && halt.note.fault;
    return halt.position == position;
  });
  return was_fault;
}

void Notes::hand_in(const EventKey& gvt, std::vector<Held>& tray) {
  for (At<Held>& held : held_) {
    if (held.note.key < gvt && !held.note.effects.empty()) {
      tray.push_back({held.note.key, held.note.lp, std::exchange(held.note.effects, {})});
    }
  }
  std::erase_if(held_, [](const At<Held>& held) { return held.note.effects.empty(); });
}

const Halt* Notes::lowest_halt() const {
  const auto lowest = std::ranges::min_element(halts_, std::less(), [](const At<Halt>& halt) { return halt.note.key; });
  return lowest == halts_.end() ? nullptr : &lowest->note;
}

}  // namespace rubato
