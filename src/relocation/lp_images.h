#pragma once

#include "kernel/simulation.h"
#include "relocation/guest_pages.h"

namespace rubato {

// Turns a rank's LPs into bytes, and another's bytes into LPs, at the same addresses. An extent stays allocated in the
// arena that it came from, wherever its LP goes, until the rank that frees it says so. The LPs must have no
// checkpoints.
class LpImages {
 public:
  explicit LpImages(Simulation& simulation) : simulation_(simulation), guests_(simulation.budget) {}

  // The LP is gone from this rank after that.
  void pack(Bytes& bytes, LpId id);
  LpId unpack(Unpacker& in);

  // The other ranks' extents that have been freed here since the last call; and, on each rank, all that any has given.
  std::vector<Range> take_freed();
  void release(std::span<const Range> freed);
  // Call when no LP is on its way.
  void trim() { guests_.trim(); }

  // Calls visit(memory) for each part of the LP that its image has.
  template <class Visit>
  static void for_each_part(Lp& lp, Visit visit) {
    visit(Range{reinterpret_cast<std::byte*>(&lp.body), lp.body.bytes()});
    LpHeap::for_each_range(lp.body.heap, lp.extents, [&](std::byte* start, std::size_t bytes) {
      visit(Range{start, bytes});
    });
  }

 private:
  Range record_of(LpId id) const {
    return {reinterpret_cast<std::byte*>(&simulation_.lps[id]), simulation_.lps.record_bytes()};
  }

  Simulation& simulation_;
  GuestPages guests_;
};

}  // namespace rubato
