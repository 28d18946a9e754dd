#pragma once

#include <set>

#include "image/landmarks.h"
#include "kernel/simulation.h"

namespace rubato {

// Whether an LP would mean the same on another rank. Any word might be a pointer, so it may find a reason where there
// is none.
class Portability {
 public:
  // It completes "..., as ".
  using Reason = std::optional<std::string>;

  // Before the LPs are created; and after, on all ranks together.
  explicit Portability(Simulation& simulation);
  void compare_streams();

  // At each sync point where LPs may leave, first: a reason why none can.
  Reason begin();
  // Then for each: a reason why it can't.
  Reason inspect(LpId id);
  Reason inspect(const Event& event);
  // What the receiving ranks must have at the same addresses as this one.
  Bytes needs() const { return landmarks_ ? landmarks_->needs() : Bytes(); }
  // On those, after their own begin().
  bool meets(std::string_view needs) const { return landmarks_ && !landmarks_->why_unmet(needs); }

 private:
  void find_local_things();
  const char* name_of_local(std::byte* word);
  template <class Found>
  void search(Range memory, Found found);

  Simulation& simulation_;
  std::set<int> first_files_;
  bool streams_differ_ = true;
  std::optional<Landmarks> landmarks_;  // made when first needed, as that reads the libraries
  std::uint32_t searched_era_ = 0;      // shared memory did not point into LPs then

  // What only this rank has, and its model can point to.
  std::map<const void*, const char*> objects_;  // with their names
  std::vector<Range> mappings_;                 // these two are sorted
  std::vector<Range> shared_blocks_;
  Range first_heap_{};  // of the C library; blocks in its others are known by their headers
};

}  // namespace rubato
