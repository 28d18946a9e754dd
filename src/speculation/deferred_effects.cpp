#include "speculation/deferred_effects.h"

#include <algorithm>

namespace rubato {

DeferredEffects::~DeferredEffects() {
  for (const At<Held>& held : held_) held.item.effects.undo();
}

bool DeferredEffects::undo(History::Position position) {
  const auto held = std::ranges::lower_bound(held_, position, {}, &At<Held>::position);
  if (held != held_.end() && held->position == position) std::exchange(held->item.effects, {}).undo();

  bool was_fault = false;
  std::erase_if(halts_, [&](const At<Halt>& halt) {
    was_fault |= halt.position == position && halt.item.fault;
    return halt.position == position;
  });
  return was_fault;
}

void DeferredEffects::hand_in(const EventKey& gvt, std::vector<Held>& buffer) {
  for (At<Held>& held : held_) {
    if (held.item.key < gvt && !held.item.effects.empty()) {
      buffer.push_back({held.item.key, held.item.lp, std::exchange(held.item.effects, {})});
    }
  }
  std::erase_if(held_, [](const At<Held>& held) { return held.item.effects.empty(); });
}

const Halt* DeferredEffects::lowest_halt() const {
  const auto lowest = std::ranges::min_element(halts_, std::less(), [](const At<Halt>& halt) { return halt.item.key; });
  return lowest == halts_.end() ? nullptr : &lowest->item;
}

}  // namespace rubato
