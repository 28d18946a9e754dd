#include "machine/teams.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>

#include <cmath>

using namespace rubato;

TEST_CASE("each worker is in one team, which is small and lies on one node") {
  CHECK(rc::check([] {
    std::vector<int> nodes;
    const int node_count = *rc::gen::inRange(1, 9);
    for (int node = 0; node < node_count; ++node) nodes.resize(nodes.size() + *rc::gen::inRange(1, 70), node);
    const Teams teams(nodes);
    const double root = std::ceil(std::sqrt(nodes.size()));
    RC_ASSERT(teams.workers() == nodes.size());
    RC_ASSERT(teams.count() <= std::max(root + node_count, 4.0));
    for (unsigned worker = 0; worker < nodes.size(); ++worker) {
      const unsigned team = teams.of(worker);
      RC_ASSERT(teams.first_of(team) <= worker && worker < teams.end_of(team));
      RC_ASSERT(nodes[teams.first_of(team)] == nodes[worker]);
      RC_ASSERT(teams.size_of(team) <= root);
    }
  }));
}
