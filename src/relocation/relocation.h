// relocation/ takes LPs from one rank to another: for good, or on loan for one event. Start here, and go on to
// lp_images.h. As in a saved run, nothing is serialised: an LP keeps its addresses, and so all its pointers stay valid.
// portability.h finds the LPs for which that is not enough.
#pragma once

#include "relocation/lp_images.h"
#include "relocation/portability.h"

namespace rubato {

// For the leaders of all ranks together, at a sync point.
class Relocation final : private Lender {
 public:
  // Before the LPs are created. It calls `drop_checkpoints` before any LP leaves.
  Relocation(Simulation& simulation, std::function<void()> drop_checkpoints)
      : simulation_(simulation),
        ranks_(simulation.ranks),
        drop_checkpoints_(std::move(drop_checkpoints)),
        portability_(simulation),
        images_(simulation) {}

  void note_creation() { portability_.compare_streams(); }

  // Gives the LPs, with their events, to the ranks that `wanted` has them on. If one can't go, none does, and this says
  // false. With `minds_memory` that is also so if a rank would be more than half full.
  bool move(const Owners& wanted, bool minds_memory);
  // Of the last move that was refused.
  bool lacked_only_room() const { return lacked_only_room_; }

  // Runs `event` on that rank, while the others lend it the LPs that it asks for.
  void lend_to(unsigned rank, const std::function<void()>& event);

 private:
  std::vector<LpId> leaving_for(const Owners& next) const;
  bool may_all_move(std::span<const LpId> leaving, const Owners& next, bool minds_memory);
  std::vector<std::uint64_t> bytes_by_rank(std::span<const LpId> leaving, const Owners& next) const;
  void exchange(std::span<const LpId> leaving, const Owners& next);

  Lp& borrow(LpId id) override;
  Portability::Reason fetch(LpId id);
  void serve_loans(unsigned borrower);
  void take_back(Unpacker in);

  Simulation& simulation_;
  const Ranks& ranks_;
  std::function<void()> drop_checkpoints_;
  Portability portability_;
  LpImages images_;
  std::set<LpId> borrowed_;
  Portability::Reason refusal_;
  bool lacked_only_room_ = false;
};

}  // namespace rubato
