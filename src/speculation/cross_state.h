#pragma once

#include <vector>

#include "speculation/loans.h"

namespace rubato {

// Time Warp's part in cross-state access. An accessed LP has a record of its own, straight after that of the accessing
// LP and with the same key, so a straggler for either finds the event and undoes both. Such an event is never replayed:
// each LP that it changed takes a checkpoint before its next one. Inside a granule, none of that is needed.
class CrossState final : public Collaborator, public PeerArbiter {
 public:
  CrossState(Simulation& simulation, unsigned self, Speculation& speculation, Mailbox& mailbox,
             Collaborators& collaborators);

  // At the start of an epoch. The run's first rendez-vous is held at a sync point, as are those of an event that wants
  // many LPs. Only then does it turn to loans, which slow every event a little.
  void rejoin(std::uint64_t epoch);
  // When all of its events have committed.
  void leave() { speculation_.granules().clear(); }
  // Null until then.
  Loans* loans() { return loans_ ? &*loans_ : nullptr; }

  // In the history, that stand for no whole event.
  std::uint64_t spare_records() const { return spare_records_ + (loans_ ? loans_->spare_records() : 0); }
  // Then a rollback may spread from one LP to others.
  bool is_in_use() const { return is_in_use_; }

 private:
  void admit(LpId id, bool writes) override;
  void call_rendezvous() override { speculation_.abandon_for_rendezvous(); }

  bool watches_events() const override { return checks_; }
  void before_event(const Event& event) override { speculation_.frame().enter_twin(event.receiver); }
  void on_side_effects(Lp& lp) override;
  void on_undo(History::Position position) override;

  void use();
  void form_granules();

  Simulation& simulation_;
  Workspace& space_;
  Mailbox& mailbox_;
  const Owners& owners_;
  unsigned self_;
  Speculation& speculation_;
  History& history_;
  Collaborators& collaborators_;
  bool checks_;  // every event runs as a checking twin
  bool is_in_use_ = false;
  std::uint64_t spare_records_ = 0;
  std::optional<Loans> loans_;
  std::vector<Record> accessed_;  // by the running event
};

}  // namespace rubato
