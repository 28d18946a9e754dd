#pragma once

#include <vector>

#include "state/lp.h"

namespace rubato {

// Finds whether any of some LPs holds a pointer into another's heap, as happens when a peer's container grows with
// memory from the running LP's. Any word might be a pointer, so a yes can be wrong; a no can't.
class PointerScan {
 public:
  void add(const Lp& lp);
  // Of the LPs added since the last call.
  bool finds_any();

 private:
  struct Owned {
    std::uintptr_t start;
    std::uintptr_t end;
    const Lp* owner;
  };

  bool points_elsewhere(const Lp& lp, const std::byte* start, std::size_t bytes) const;

  std::vector<const Lp*> lps_;
  std::vector<Owned> memory_;
};

}  // namespace rubato
