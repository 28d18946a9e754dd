// With --cross-state, a twin asks before each load and store whether the memory is the running event's to use.
#pragma once

#include <array>

#include "memory/owner_tags.h"

namespace rubato {

// Either call may abandon the event instead of returning.
class AccessChecker {
 public:
  virtual void reach(const void* address, bool writes) = 0;
  // Code is about to run that checks nothing.
  virtual void reach_everything() = 0;

 protected:
  ~AccessChecker() = default;
};

// The twins' helpers read this too, so its layout is fixed.
struct Permits {
  std::array<std::array<std::uint32_t, 4>, 2> tags;  // to read, and to write; the first of each is the LP's own
  AccessChecker* checker;                            // null unless a checking twin is running
};

}  // namespace rubato

extern "C" [[gnu::tls_model("initial-exec")]] constinit thread_local rubato::Permits rubato_permits;

namespace rubato {

// For the engine's and the wrappers' own uses of a pointer that the model gave them.
inline void check_access(const void* address, bool writes) {
  if (!rubato_permits.checker) [[likely]]
    return;
  const std::uint32_t tag = OwnerTags::at(address);
  if (tag != OwnerTags::nobody && std::ranges::count(rubato_permits.tags[writes ? 1 : 0], tag) == 0)
    rubato_permits.checker->reach(address, writes);
}

// Whether any of this program was built with --cross-state.
bool is_cross_state_program();

}  // namespace rubato
