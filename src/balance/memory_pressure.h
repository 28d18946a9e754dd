#pragma once

#include "kernel/simulation.h"

namespace rubato {

// Whether memory is too short to speculate as usual.
class MemoryPressure {
 public:
  explicit MemoryPressure(const Simulation& simulation) : simulation_(simulation) {}

  void note_shortage() { is_short_ = true; }
  void note_gvt(const EventKey& gvt) { gvt_ = gvt; }
  bool is_short() const { return is_short_; }
  bool is_nearly_full(std::int64_t in_arenas) const {
    return simulation_.budget.is_nearly_full(simulation_.budget.with_set_aside(in_arenas));
  }

  // A lone rank runs in order while memory is short. At a sync point, this says whether it must go on doing so.
  bool persists(bool ran_in_order) {
    if (!ran_in_order) {
      const bool is_back_soon = wall_clock() - in_order_until_ < longest_spell;
      spell_ns_ = std::clamp(is_back_soon ? 2 * spell_ns_ : spell_ns_ / 2, shortest_spell, longest_spell);
      in_order_until_ = wall_clock() + spell_ns_;
    }
    const auto in_use = simulation_.budget.with_set_aside(simulation_.bytes_in_use());
    return is_short_ = wall_clock() < in_order_until_ || in_use > simulation_.budget.room() / headroom;
  }

  // One of several ranks can only drop its checkpoints and try again. Throws OutOfMemory if that doesn't help.
  void try_again() {
    is_short_ = false;
    // A shortage that comes back with no progress in between is the committed state's.
    tries_ = std::exchange(gvt_when_short_, gvt_) == gvt_ ? tries_ + 1 : 0;
    if (tries_ > most_tries) throw OutOfMemory();
  }

 private:
  // Checkpoints need about as much again as the states, so speculation waits until there is well over that.
  static constexpr std::uint64_t headroom = 3;
  // Another rank may hold the GVT back for a few sync points.
  static constexpr unsigned most_tries = 8;
  // The spells in order double while a shortage keeps coming back, or it would leave no time for events.
  static constexpr Nanos shortest_spell = 20'000'000;
  static constexpr Nanos longest_spell = 60'000'000'000;

  const Simulation& simulation_;
  bool is_short_ = false;
  Nanos spell_ns_ = shortest_spell;
  Nanos in_order_until_ = 0;
  unsigned tries_ = 0;
  EventKey gvt_;
  std::optional<EventKey> gvt_when_short_;
};

}  // namespace rubato
