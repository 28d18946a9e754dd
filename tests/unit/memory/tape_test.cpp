#include "memory/tape.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include <algorithm>
#include <cstring>

using namespace rubato;

TEST_CASE("a tape keeps every item that has not been dropped, and gives the rest back") {
  CHECK(rc::check([](std::uint64_t seed) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget);
    Tape tape(arena, seed % 2 == 0 ? Access::mild : Access::sequential);
    Random random(seed, 0);
    std::deque<std::pair<std::int64_t, std::span<std::byte>>> items;
    std::int64_t label = 0;
    for (int step = 0; step < 300; ++step) {
      label += random.integer(0, 1);
      const std::size_t bytes = 1 + random.below(std::uint64_t{1} << random.below(17));
      std::byte* item = tape.reserve(bytes + random.below(100), label);
      tape.advance_to(std::fill_n(item, bytes, static_cast<std::byte>(label)));
      items.emplace_back(label, std::span(item, bytes));
      if (!random.chance(0.1)) continue;
      const std::int64_t first_kept = label - random.integer(0, 20);
      tape.drop_before(first_kept);
      while (items.front().first < first_kept) items.pop_front();
    }
    for (const auto& [own, bytes] : items)
      RC_ASSERT(std::ranges::count(bytes, static_cast<std::byte>(own)) == std::ssize(bytes));
    tape.drop_before(label + 1);
    RC_ASSERT(tape.bytes() <= std::size_t{1} << 19);
    tape.clear();
    RC_ASSERT(arena.in_use() == 0);
  }));
}
