#pragma once

#include "kernel/simulation.h"
#include "placement/order_spells.h"
#include "sharing/causes.h"

namespace rubato {

// Makes a run go in order where the fence calls for that, and tells the user why. For the leader, at sync points.
//
//   the model                                              the run goes in order
//   often changes shared memory, or makes system calls     for a spell
//   has changed a thread-local variable                    for good
//   has left shared memory owning a block in an LP's heap  for good
//   has mapped memory that the fence can't close           for good
class OrderKeeper {
 public:
  explicit OrderKeeper(Simulation& simulation)
      : simulation_(simulation), spells_(simulation.settings.chaos.has_value()) {}

  // Before an event runs that the fence has stopped, and after. The first says whether such events have become too
  // many.
  bool note_breach(const Halt& halt, unsigned workers, OrderSpells::Costs costs);
  void note_event_cost(Nanos ns) { event_ns_ = static_cast<double>(ns); }
  bool is_in_streak() const { return spells_.is_in_streak(); }
  // "LP 3 at time 5 changed ...", for the breach that made them too many.
  std::string culprit() const { return culprit_name_ + " " + culprit_->located_deed(); }

  bool demands_order() const;
  // The same, after looking for what would make a parallel epoch wrong. That may take long.
  bool forbids_parallel();
  // For each epoch that has run in order because of those, on any rank.
  void note_epoch(std::uint64_t events, Nanos ns);
  // Warns if that has been much of the run. Until the run's last sync point it waits for more than a moment of it.
  void warn_if_due(std::uint64_t committed, bool is_last);

 private:
  double now_ns() const { return static_cast<double>(wall_clock() - simulation_.start); }

  Simulation& simulation_;
  OrderSpells spells_;
  double event_ns_ = 0;
  double events_before_ = 0;
  double busy_before_ = 0;
  std::uint64_t in_order_events_ = 0;
  Nanos in_order_ns_ = 0;
  std::optional<Cause> culprit_;
  std::string culprit_name_;
  bool has_warned_ = false;
};

}  // namespace rubato
