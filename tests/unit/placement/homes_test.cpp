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
