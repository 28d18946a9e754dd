#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/topology.h>

#include <algorithm>

using namespace rubato;

namespace {

std::vector<LpId> around(const Topology& topology, LpId lp) {
  return {topology.neighbours(lp).begin(), topology.neighbours(lp).end()};
}

}  // namespace

TEST_CASE("shapes have the neighbours that a drawing shows") {
  CHECK(around(Topology::ring(5), 0) == std::vector<LpId>{1, 4});
  CHECK(around(Topology::square(3, 3), 1) == std::vector<LpId>{0, 2, 4});
  CHECK(around(Topology::torus(3, 3), 0) == std::vector<LpId>{1, 2, 3, 6});
  CHECK(around(Topology::hexagon(3, 3), 4) == std::vector<LpId>{1, 2, 3, 5, 7, 8});
  CHECK(Topology::square(3, 3).neighbour(4, Direction::north) == 1);
  CHECK_FALSE(Topology::square(3, 3).neighbour(2, Direction::east));
  const std::vector<std::pair<LpId, LpId>> edges{{0, 2}, {2, 1}};
  CHECK(around(Topology::graph(3, edges), 2) == std::vector<LpId>{0, 1});
  CHECK(around(Topology::graph(3, edges, true), 2) == std::vector<LpId>{1});
  CHECK_THROWS_AS(Topology::graph(2, edges), BadInput);
}

TEST_CASE("in every shape, being neighbours is mutual") {
  CHECK(rc::check([] {
    const LpId columns = *rc::gen::inRange(1U, 9U);
    const LpId rows = *rc::gen::inRange(1U, 9U);
    for (const Topology& shape :
         {Topology::ring(columns), Topology::square(columns, rows), Topology::torus(columns, rows),
          Topology::hexagon(columns, rows), Topology::hexagon(columns * rows + 1)}) {
      for (LpId lp = 0; lp < shape.size(); ++lp) {
        for (const LpId other : shape.neighbours(lp))
          RC_ASSERT(other != lp && std::ranges::count(shape.neighbours(other), lp) == 1);
      }
    }
  }));
}
