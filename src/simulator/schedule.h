#pragma once

#include <semaphore.h>

#include <array>

#include "simulator/spec.h"

namespace rubato::simulator {

// Passes one turn between the cores of all ranks, in memory that their processes share. Only the core that has the turn
// may call it, so it needs no lock. Cores are numbered rank by rank.
class Schedule {
 public:
  static constexpr Nanos absent = INT64_MAX;

  // The first core of each rank is due at `start`, and the very first has the turn.
  Schedule(const Spec& spec, Nanos start);

  // When the next of the other cores is.
  Nanos next_due() const { return next_due_; }
  bool is_present(unsigned core) const { return due_[core] != absent; }
  // Makes a core that is waiting due by then.
  void hasten(unsigned core, Nanos time);

  // Lets every core run that is due before `time`. Gives that time, or the one that the core was hastened to.
  Nanos wait_until(unsigned core, Nanos time);
  // The core is absent from now on.
  void leave(unsigned core);

  // These two move a turn from thread to thread.
  void give_turn(unsigned core) { sem_post(&slots_[core].turn); }
  Nanos take_turn(unsigned core);

  // What a core that waits may be woken by.
  struct Slot {
    sem_t turn;
    Nanos idle_since = absent;
    Nanos poked_at = absent;    // since it last idled
    bool is_listening = false;  // it has looked for messages since then
  };
  Slot& operator[](unsigned core) { return slots_[core]; }
  void poke(unsigned core, Nanos time);

 private:
  static constexpr std::size_t most = Spec::most_cores * Spec::most_ranks;

  unsigned choose_next();

  unsigned count_;
  Nanos next_due_ = absent;
  std::array<Nanos, most> due_;
  union {
    std::array<Slot, most> slots_;  // only the first `count_` are made
  };
};

}  // namespace rubato::simulator
