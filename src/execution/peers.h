#pragma once

#include <atomic>
#include <vector>

#include "execution/pointer_scan.h"
#include "guard/running_event.h"
#include "placement/groups.h"
#include "placement/owners.h"
#include "state/access_checks.h"
#include "state/lp_table.h"

namespace rubato {

// Provides LPs of other ranks, to code that can't be undone.
class Lender {
 public:
  // The LP stays for as long as that code runs. If it can't be had, this ends the code with a fault.
  virtual Lp& borrow(LpId id) = 0;

 protected:
  ~Lender() = default;
};

// What a run has learnt of its model's cross-state access.
struct PeerFacts {
  std::atomic<bool> used{false};
  // One LP holds pointers into another's heap, and no twin checks them. From then on events must run in order.
  std::atomic<bool> share_pointers{false};
  // While all events run in order, that need be looked for only once, before they stop doing so.
  bool scan_is_put_off = false;
  // Time Warp's workers lend each other LPs. It changes only at sync points.
  bool lends = false;
  Lender* lender = nullptr;  // only while such code runs
  alignas(apart) std::atomic<std::uint64_t> rendezvous{0};
};

// The protocol's say in a speculative event's cross-state access. Either call may abandon the event.
class PeerArbiter {
 public:
  // Makes sure that the LP is as of the running event, and that a change to it can be undone.
  virtual void admit(LpId id, bool writes) = 0;
  // Abandons the event, to run it when no other is speculative.
  virtual void call_rendezvous() = 0;

 protected:
  ~PeerArbiter() = default;
};

// The other LPs whose state one frame's running event reads or changes.
//
//   the accessed LP is      the event
//   in the same granule     goes on
//   on the same worker      goes on, and the two are saved and undone together
//   ahead of the event      is abandoned, that LP is rolled back, and it runs again
//   on another worker       is abandoned, and runs again in a rendez-vous: with that LP on loan, or at a sync point
//   on another rank         is abandoned, and runs again at a sync point, where its rank borrows that LP
class Peers final : public AccessChecker {
 public:
  struct Accessed {
    LpId id;
    bool is_written;
  };

  Peers(const RunningEvent& event, const LpHeap& heap, LpIndex lps, const Owners& owners, PeerFacts& facts)
      : event_(event), heap_(heap), lps_(lps), owners_(owners), facts_(facts) {}

  // Speculative events need one.
  void set_arbiter(PeerArbiter* arbiter) { arbiter_ = arbiter; }

  Lp& admit(LpId id, bool writes);
  bool is_at_hand(LpId id) const { return is_here(id) || has_accessed(id); }
  bool are_in_use() const { return facts_.used.load(std::memory_order_relaxed) || is_cross_state_program(); }
  // For code that frees a block of that LP. Unless peers are in use, it must be running in order.
  Lp& heap_of(LpId id);

  // Around an event that runs as a checking twin. It may use `payload`, whoever had that memory before.
  void begin_checks(LpId self);
  static void end_checks() { rubato_permits.checker = nullptr; }
  void lend(const void* start, std::size_t bytes, bool is_incoming) {
    lent_[is_incoming ? 1 : 0] = {static_cast<const std::byte*>(start), bytes};
  }

  bool has_accessed() const { return !accessed_.empty(); }
  bool has_accessed(LpId id) const { return std::ranges::count(accessed_, id, &Accessed::id) > 0; }
  // Call when the event has ended. Says whether it has left LPs sharing pointers.
  bool dismiss();

  // The accesses since the last call, by pair of LPs.
  Dependencies take_dependencies() { return std::exchange(dependencies_, {}); }

 private:
  void reach(const void* address, bool writes) override;
  void reach_everything() override;
  bool is_here(LpId id) const { return owners_.of(id) != Owners::other_rank; }
  Lp& lp_of(LpId id) { return is_here(id) ? lps_[id] : borrow(id); }
  Lp& borrow(LpId id);
  bool is_worth_counting();

  const RunningEvent& event_;
  const LpHeap& heap_;
  PeerArbiter* arbiter_ = nullptr;
  LpIndex lps_;
  const Owners& owners_;
  PeerFacts& facts_;
  std::vector<Accessed> accessed_;
  std::array<std::span<const std::byte>, 2> lent_;
  unsigned next_permit_ = 0;
  unsigned uncounted_ = 0;
  PointerScan scan_;
  Dependencies dependencies_;
};

}  // namespace rubato
