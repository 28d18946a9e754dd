#pragma once

#include <set>

#include "image/landmarks.h"
#include "kernel/simulation.h"

namespace rubato {

// Whether an LP would mean the same on another rank. Any word might be a pointer, so it may find a reason where there
// is none. Each reason completes "..., as ".
class Portability {
 public:
  // Before the LPs are created.
  explicit Portability(Simulation& simulation);

  // At each sync point where LPs may leave, first: a reason why none can; or null.
  const char* begin();
  // Then for each: a reason why it can't; or null.
  const char* inspect(LpId id);
  const char* inspect(const Event& event);
  // What the receiving ranks must have at the same addresses as this one.
  Bytes needs() const { return landmarks_ ? landmarks_->needs() : Bytes(); }
  // On those, after their own begin().
  bool meets(std::string_view needs) const { return landmarks_ && !landmarks_->why_unmet(needs); }

 private:
  void find_what_is_within_reach();
  bool is_ranks_own(std::byte* word);

  Simulation& simulation_;
  std::set<int> first_files_;
  std::vector<Range> within_reach_;     // of the model, and on this rank only; sorted
  std::optional<Landmarks> landmarks_;  // made when first needed, as that reads the libraries
  std::uint32_t searched_era_ = 0;      // shared memory did not point into LPs then
};

}  // namespace rubato
