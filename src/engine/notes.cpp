#include "engine/notes.h"

#include <algorithm>

namespace rubato {

Notes::~Notes() {
  for (const At<Held>& held : held_) held.note.effects.undo();
}

bool Notes::undo(History::Position position) {
  const auto held = std::ranges::lower_bound(held_, position, {}, &At<Held>::position);
  if (held != held_.end() && held->position == position) std::exchange(held->note.effects, {}).undo();

  const auto halt = std::ranges::find(halts_, position, &At<Halt>::position);
  if (halt == halts_.end()) return false;
  const bool was_fault = halt->note.fault.has_value();
  halts_.erase(halt);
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
