#pragma once

#include <optional>
#include <vector>

#include "placement/owners.h"
#include "sharing/shared_memory.h"
#include "state/lp_table.h"

namespace rubato {

// A block in an LP's heap that only shared memory points to. Events could change that unseen, or undo it. After events
// whose blocks were not sorted, it may also be one that its LP points to as well.
struct Stray {
  LpId lp;
  const void* pointer;  // where shared memory has it
};

// Looks for those, in the LPs that may have changed shared memory since the last search.
class StraySearch {
 public:
  explicit StraySearch(const SharedMemory& memory) : memory_(memory) {}

  // With no `lp`, it may have been any.
  void suspect(std::optional<LpId> lp);
  // Before such events run. `may_point_into_lps` says whether shared memory may do that already.
  void note_unsorted_events(bool may_point_into_lps);
  std::optional<Stray> find(const LpTable& lps, const Owners& owners);
  // Since the last search.
  bool have_unsorted_run() const { return have_unsorted_run_; }
  // Only of the second kind, and in all LPs.
  std::optional<Stray> find_unsorted(const LpTable& lps, const Owners& owners) const;

 private:
  const SharedMemory& memory_;
  bool suspects_all_ = false;
  std::vector<LpId> suspects_;
  bool have_unsorted_run_ = false;
  std::optional<std::vector<std::byte*>> first_pointers_;  // into LPs, from before any had; sorted
};

}  // namespace rubato
