#include "state/lp_copy.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>

#include "state/lp_table.h"

using namespace rubato;

TEST_CASE("a copy leaves out an LP's blank stretches, and still tells and undoes any change") {
  CHECK(rc::check([](std::uint64_t seed) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget);
    const LpTable table(1, budget);
    Lp& lp = table[0];
    LpHeap heap(arena);
    heap.visit(lp.body.heap, lp.extents);
    Random random(seed, 0);
    const std::size_t bytes = 100 + random.below(100'000);
    const std::span block(static_cast<char*>(heap.allocate(bytes)), bytes);
    const std::size_t written = random.below(std::size_t{1} << random.below(10));
    for (std::size_t left = written; left > 0; --left) block[random.below(bytes)] = 1;
    const std::string before(block.begin(), block.end());

    std::vector<std::max_align_t> room(most_copy_bytes(lp) / sizeof(std::max_align_t) + 1);
    auto* copy = reinterpret_cast<std::byte*>(room.data());
    const std::byte* end = copy_lp(lp, copy);
    RC_ASSERT(static_cast<std::size_t>(end - copy) <= std::min(most_copy_bytes(lp), 2000 + 600 * written));
    RC_ASSERT(is_same_as_copy(lp, copy));
    block[random.below(bytes)] = 2;
    RC_ASSERT(!is_same_as_copy(lp, copy));
    RC_ASSERT(restore_lp(lp, copy, arena) == end);
    RC_ASSERT(std::string(block.begin(), block.end()) == before);
  }));
}
