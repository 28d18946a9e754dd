#include "simulator/schedule.h"

#include <algorithm>
#include <utility>

namespace rubato::simulator {

Schedule::Schedule(const Spec& spec, Nanos start) : count_(static_cast<unsigned>(spec.cores * spec.ranks)) {
  for (unsigned core = 0; core < count_; ++core) {
    sem_init(&(new (&slots_[core]) Slot{})->turn, 1, 0);
    due_[core] = core % spec.cores == 0 ? start : absent;
  }
  give_turn(choose_next());
}

void Schedule::hasten(unsigned core, Nanos time) {
  due_[core] = std::min(due_[core], time);
  next_due_ = std::min(next_due_, time);
}

void Schedule::poke(unsigned core, Nanos time) {
  Slot& slot = slots_[core];
  slot.poked_at = std::min(slot.poked_at, time);
  if (slot.idle_since != absent) hasten(core, std::max(time, slot.idle_since));
}

Nanos Schedule::wait_until(unsigned core, Nanos time) {
  due_[core] = time;
  if (time <= next_due_) return time;
  give_turn(choose_next());
  return take_turn(core);
}

void Schedule::leave(unsigned core) {
  due_[core] = absent;
  if (next_due_ != absent) give_turn(choose_next());
}

Nanos Schedule::take_turn(unsigned core) {
  while (sem_wait(&slots_[core].turn) != 0) {  // a signal has come
  }
  return due_[core];
}

unsigned Schedule::choose_next() {
  unsigned first = 0;
  next_due_ = absent;
  for (unsigned core = 1; core < count_; ++core) {
    if (due_[core] < next_due_) next_due_ = due_[due_[core] < due_[first] ? std::exchange(first, core) : core];
  }
  return first;
}

}  // namespace rubato::simulator
