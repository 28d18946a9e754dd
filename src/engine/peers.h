#pragma once

#include <atomic>
#include <vector>

#include "engine/entanglement.h"
#include "guard/sandbox.h"
#include "placement/groups.h"
#include "state/access_checks.h"
#include "state/lp_table.h"

namespace rubato {

// What a run has learnt of its model's cross-state access.
struct PeerFacts {
  std::atomic<bool> used{false};
  // One LP holds pointers into another's heap, and no twin checks them. From then on events must run in order.
  std::atomic<bool> entangled{false};
  // While all events run in order, that need be looked for only once, before they stop doing so.
  bool scan_is_put_off = false;
};

// The other LPs whose state one frame's running event reads or changes: its guests.
//
//   the guest is            the event
//   on the same worker      goes on, as one record with the guest's: they are checkpointed and undone together
//   ahead of the event      is abandoned, the guest is rolled back, and it runs again
//   on another worker       is abandoned, and asks for a rendez-vous: when GVT reaches it, it runs with all at rest
//   on another rank         faults
//
// A rendez-vous goes to the lowest event and holds nothing while it waits, so cycles can't deadlock.
class Peers final : public AccessChecker, public OtherHeaps {
 public:
  struct Guest {
    LpId id;
    bool is_written;
  };

  Peers(Sandbox& sandbox, LpIndex lps, LpRange own, PeerFacts& facts)
      : sandbox_(sandbox), lps_(lps), own_(own), facts_(facts) {}

  Lp& admit(LpId id, bool writes);

  // Around an event that runs as a checking twin. It may use `payload`, whoever had that memory before.
  void begin_checks(LpId self);
  static void end_checks() { rubato_permits.checker = nullptr; }
  void lend(const void* start, std::size_t bytes, bool is_incoming) {
    lent_[is_incoming ? 1 : 0] = {static_cast<const std::byte*>(start), bytes};
  }

  bool has_guests() const { return !guests_.empty(); }
  // Call when the event has ended. Says whether it has left LPs entangled.
  bool dismiss();

  // The accesses since the last call, by pair of LPs.
  Dependencies take_dependencies() { return std::exchange(dependencies_, {}); }

 private:
  void reach(const void* address, bool writes) override;
  void reach_everything() override;
  Lp* heap_of(LpId id) override;
  bool is_worth_counting();

  Sandbox& sandbox_;
  LpIndex lps_;
  LpRange own_;
  PeerFacts& facts_;
  std::vector<Guest> guests_;
  std::array<std::span<const std::byte>, 2> lent_;
  unsigned next_permit_ = 0;
  unsigned uncounted_ = 0;
  EntanglementScan scan_;
  Dependencies dependencies_;
};

}  // namespace rubato
