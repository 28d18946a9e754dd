#include "state/reachability.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>

#include <set>

#include "state/lp_table.h"

using namespace rubato;

TEST_CASE("the unreachable blocks are the live ones that no chain of pointers leads to") {
  CHECK(rc::check([](const std::vector<std::tuple<std::uint16_t, std::uint8_t>>& steps) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget);
    const LpTable lps(1, budget);
    LpHeap heap(arena);
    heap.visit(lps[0].body.heap, lps[0].extents, 5);
    auto* last = static_cast<void**>(lps[0].body.core.state = heap.allocate(16));
    std::set<const void*> lost;
    for (const auto& [bytes, fate] : steps) {
      auto* block = static_cast<void**>(heap.allocate(16U + bytes % (fate % 2 == 0 ? 200 : 9000)));
      if (fate % 3 == 0) *std::exchange(last, block) = block + 1;
      if (fate % 3 == 1) lost.insert(block), *block = last;
      if (fate % 3 == 2) heap.release(block);
    }
    std::set<const void*> found;
    for (const Range& block : unreachable_blocks(lps[0], 5)) found.insert(block.start);
    const bool are_same = found == lost;
    RC_ASSERT(are_same);
  }));
}
