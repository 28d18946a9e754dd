#pragma once

#include <vector>

#include "engine/halt.h"
#include "engine/history.h"
#include "guard/effects.h"

namespace rubato {

// What a few of a worker's records have that the others don't: effects, or a halt. They are kept beside the history
// because they must be acted on as soon as GVT passes them, even if a later event holds the history's tail back.
class Notes {
 public:
  Notes() = default;
  ~Notes();
  Notes(const Notes&) = delete;
  Notes& operator=(const Notes&) = delete;

  // Positions must be added in order.
  void add(History::Position position, Held held) { held_.push_back({position, std::move(held)}); }
  void add(History::Position position, const Halt& halt) { halts_.push_back({position, halt}); }
  bool empty() const { return held_.empty() && halts_.empty(); }
  // Says whether that erased a fault.
  bool undo(History::Position position);

  // Moves the effects of the events before `gvt` to the tray.
  void hand_in(const EventKey& gvt, std::vector<Held>& tray);
  const Halt* lowest_halt() const;
  // After a meeting, which has dealt with them.
  void drop_halts() { halts_.clear(); }

 private:
  template <class T>
  struct At {
    History::Position position;
    T note;
  };

  std::vector<At<Held>> held_;
  std::vector<At<Halt>> halts_;
};

}  // namespace rubato
