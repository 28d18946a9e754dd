#include "compat/ross/lineage.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include <vector>

using rubato::ross::Lineage;

namespace {

struct Relative {
  double priority;
  std::vector<double> draws;
  Lineage lineage;
};

// Children are no more urgent than their parents, as in any order that ROSS's keys themselves give.
void add_family(std::vector<Relative>& all, const Relative& parent, rubato::Random& random) {
  all.push_back(parent);
  std::vector<double> draws(parent.draws.size() < 5 ? random.below(5) : 0);
  for (double& draw : draws) draw = random.uniform();
  std::ranges::sort(draws);
  for (std::size_t place = 0; place < draws.size(); ++place) {
    const double priority = random.chance(0.7) ? parent.priority : std::min(parent.priority + 0.25, 1.0);
    Relative child{priority, parent.draws, Lineage(parent.lineage.rank()).child(priority, place, draws.size()).value()};
    child.draws.push_back(draws[place]);
    add_family(all, child, random);
  }
}

std::vector<double> spelt(const Lineage& lineage) {
  std::vector<double> numbers(20);
  numbers.resize(lineage.spell(numbers));
  return numbers;
}

}  // namespace

TEST_CASE("ranks are in the order of priorities, and then of whole lineages") {
  CHECK(rc::check([](std::uint64_t seed) {
    rubato::Random random(seed, 0);
    std::vector<Relative> all;
    for (int root = 0; root < 6; ++root) {
      const double priority = 0.25 * static_cast<double>(random.below(5));
      const double draw = random.uniform();
      add_family(all, {priority, {draw}, Lineage(priority, draw)}, random);
    }
    std::ranges::sort(all, {}, [](const Relative& one) { return std::tie(one.priority, one.draws); });
    const auto is_out_of_order = [](const Relative& one, const Relative& next) {
      return one.lineage.rank() >= next.lineage.rank();
    };
    RC_ASSERT(std::ranges::adjacent_find(all, is_out_of_order) == all.end());
  }));
}

TEST_CASE("a child comes after its cause and before the next family, whatever its priority and siblings") {
  CHECK(rc::check([](std::uint64_t seed) {
    rubato::Random random(seed, 0);
    const double priority = random.chance(0.5) ? 1 : random.uniform();
    Lineage lineage(priority, 0.5);
    for (int generation = 0; generation < 1000; ++generation) {
      const std::uint64_t siblings = 1 + random.below(random.chance(0.1) ? 100'000 : 2);
      const Lineage child = lineage.child(priority * random.uniform(), random.below(siblings), siblings).value();
      RC_ASSERT(spelt(lineage) < spelt(child));
      RC_ASSERT(bool{lineage.rank() < child.rank() && child.rank() < Lineage(priority, 0.5 + 0x1p-32).rank()});
      lineage = Lineage(child.rank());
    }
  }));
}

TEST_CASE("an endless chain is refused") {
  std::optional<Lineage> lineage = Lineage(1, 0.5);
  int links = 0;
  for (; lineage && links < 2000; ++links) lineage = lineage->child(1, 0, 1);
  CHECK(links == 1022);
}

TEST_CASE("a ranked key gives its rank, its sender and that one's sends back") {
  CHECK(rc::check([](std::uint64_t high, std::uint32_t low, std::uint16_t sends) {
    const auto lps = *rc::gen::inRange<rubato::LpId>(1, 1 << 24);
    const auto sender = *rc::gen::inRange<rubato::LpId>(0, lps);
    const rubato::TieBreak ties = rubato::TieBreak::by_ranks(lps);
    const Lineage::Rank rank = Lineage::Rank{high} << 24 | low >> 8;
    const rubato::EventKey key = ties.ranked(1, rank, sender, sends);
    RC_ASSERT(bool{rubato::TieBreak::rank_of(key) == rank});
    RC_ASSERT(ties.sender(key) == sender && ties.sends_before(key) == sends);
  }));
}
