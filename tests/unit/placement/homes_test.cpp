#include "placement/homes.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>

using namespace rubato;

TEST_CASE("a page belongs on the node that has a clear majority of it") {
  CHECK(rc::check([](const std::vector<std::tuple<std::uint8_t, std::uint8_t, bool>>& blocks) {
    constexpr std::size_t page = 64;
    Homes homes(page);
    std::map<std::uintptr_t, std::array<double, 2>> bytes;
    for (const auto& [start, size, node] : blocks) {
      homes.add(start, size / 4, node, 1);
      for (std::uintptr_t at = start; at < start + size / 4U; ++at) ++bytes[at / page * page][node];
    }
    std::map<std::uintptr_t, int> expected;
    for (const auto& [start, each] : bytes) {
      for (const int node : {0, 1}) {
        if (each[node] > 0.6 * (each[0] + each[1]) && each[node] > page / 4.0) expected[start] = node;
      }
    }
    std::map<std::uintptr_t, int> found;
    for (const Homes::Home& home : homes.clear_ones()) found[home.page] = home.node;
    RC_ASSERT(found == expected);
  }));
}

TEST_CASE("a page with little of any LP follows them only while its lender is idle") {
  for (const bool is_in_use : {false, true}) {
    Homes homes(4096);
    homes.add(8192, 100, 0, 1);
    homes.note_lender(8192, 1, is_in_use);
    const std::vector<Homes::Home> found = homes.clear_ones();
    REQUIRE(found.size() == 1);
    CHECK(found[0].page == 8192);
    CHECK(found[0].node == (is_in_use ? 1 : 0));
  }
}
