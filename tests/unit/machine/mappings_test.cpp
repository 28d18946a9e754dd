#include "machine/mappings.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>

#include <set>

#include "machine/pages.h"

using namespace rubato;

TEST_CASE("a set of pages holds what a std::set does, in the fewest ranges") {
  CHECK(rc::check([](const std::vector<std::tuple<bool, std::uint8_t, std::uint8_t>>& steps) {
    const auto address = [](std::size_t page) { return reinterpret_cast<std::byte*>((page + 1) * small_page); };
    PageSet pages;
    std::set<std::byte*> expected;
    for (const auto& [adds, first, length] : steps) {
      const std::size_t count = 1 + length % 20;
      std::size_t removed = 0;
      for (std::size_t page = first; page < first + count; ++page)
        adds ? void(expected.insert(address(page))) : void(removed += expected.erase(address(page)));
      const Range range{address(first), count * small_page - length};
      if (adds) pages.add(range);
      if (!adds) RC_ASSERT(pages.remove(range) == (removed > 0));
    }
    std::set<std::byte*> held;
    for (const Range& range : pages.ranges()) {
      RC_ASSERT(!expected.contains(range.end()));
      for (std::byte* page = range.start; page < range.end(); page += small_page) RC_ASSERT(held.insert(page).second);
    }
    RC_ASSERT(held == expected);
  }));
}
