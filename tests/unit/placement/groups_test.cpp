#include <doctest/doctest.h>
#include <rapidcheck.h>

#include "placement/assignment.h"
#include "placement/groups.h"

using namespace rubato;

TEST_CASE("groups follow strong dependencies, ignore stray ones, and dissolve when the pattern changes") {
  Dependencies counts;
  age(counts, {{dependency_of(0, 2), 900}, {dependency_of(1, 3), 800}, {dependency_of(2, 3), 4}});
  const Grouping first = form_groups(counts, 5, 5);
  CHECK(first == Grouping{0, 1, 0, 1, 4});
  for (int period = 0; period < 5; ++period) age(counts, {{dependency_of(0, 1), 30}, {dependency_of(2, 3), 30}});
  const Grouping second = form_groups(counts, 5, 5);
  CHECK(second == Grouping{0, 0, 2, 2, 4});
  CHECK(have_held(second, {{dependency_of(0, 1), 9}, {dependency_of(1, 2), 1}}));
  CHECK_FALSE(have_held(first, {{dependency_of(0, 1), 9}, {dependency_of(0, 2), 9}}));
  CHECK(next_lifetime(10, similarity(first, second)) < 10);
  CHECK(next_lifetime(10, similarity(second, second)) > 10);
}

TEST_CASE("no group outgrows its limit, and each stays on one worker through load sharing") {
  CHECK(rc::check([](const std::vector<std::pair<std::uint8_t, std::uint8_t>>& pairs) {
    Dependencies counts;
    for (const auto& [one, other] : pairs) ++counts[dependency_of(one % 32, other % 32)];
    const Grouping groups = form_groups(counts, 32, 8);
    Owners owners({0, 32}, 4);
    bring_together(owners.table(), groups, weights_of(counts, 32), 4);
    for (LpId lp = 0; lp < 32; ++lp) RC_ASSERT(owners.of(lp) == owners.of(groups[lp]));
    std::vector<double> loads(32, 1);
    merge_into_leaders(loads, groups);
    RC_ASSERT(std::ranges::max(loads) <= 8);
    reassign(owners.table(), loads, std::vector<BlockLoad>(32), std::vector<Capacity>(4));
    follow_leaders(owners.table(), groups);
    for (int worker = 0; worker < 4; ++worker) RC_ASSERT(std::ranges::count(owners.table(), worker) > 0);
  }));
}
