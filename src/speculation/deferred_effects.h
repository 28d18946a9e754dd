#pragma once

#include <vector>

#include "execution/halt.h"
#include "output/effects.h"
#include "speculation/history.h"

namespace rubato {

// What a few of a worker's records have that the others don't: effects, or a halt. They are kept beside the history
// because they must be acted on as soon as GVT passes them, even if a later event holds the history's tail back.
class DeferredEffects {
 public:
  DeferredEffects() = default;
  ~DeferredEffects();
  DeferredEffects(const DeferredEffects&) = delete;
  DeferredEffects& operator=(const DeferredEffects&) = delete;

  // Positions must be added in order.
  void add(History::Position position, Held held) { held_.push_back({position, std::move(held)}); }
  void add(History::Position position, const Halt& halt) { halts_.push_back({position, halt}); }
  bool empty() const { return held_.empty() && halts_.empty(); }
  // Says whether that erased a fault.
  bool undo(History::Position position);

  // Moves the effects of the events before `gvt` to the buffer.
  void hand_in(const EventKey& gvt, std::vector<Held>& buffer);
  const Halt* lowest_halt() const;
  // After a sync point, which has dealt with them.
  void drop_halts() { halts_.clear(); }

 private:
  template <class T>
  struct At {
    History::Position position;
    T item;
  };

  std::vector<At<Held>> held_;
  std::vector<At<Halt>> halts_;
};

}  // namespace rubato
