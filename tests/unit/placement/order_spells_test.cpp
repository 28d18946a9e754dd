#include "placement/order_spells.h"

#include <doctest/doctest.h>

using namespace rubato;

namespace {

// A run of ten seconds whose events take 100 ns, and whose rendez-vous take 50 us. One in `gap(now)` events needs one.
// Gives the share of its time that goes into attempts, and that in which it runs in order.
template <class Gap>
std::pair<double, double> shares_with_writes(Gap gap) {
  constexpr double length_ns = 10e9;
  OrderSpells spells(false);
  double lost_ns = 0;
  double in_order_ns = 0;
  for (double now = 0; now < length_ns;) {
    if (spells.is_in_spell(now)) {
      now += 1e6, in_order_ns += 1e6;
      continue;
    }
    const double events = gap(now);
    now += 50 * events + 50e3, lost_ns += 50e3;
    spells.note_write(now, {events, 100 * events}, 2, {.change_ns = 100e3});
  }
  return {lost_ns / length_ns, in_order_ns / length_ns};
}

}  // namespace

TEST_CASE("rare writes never make a run go in order") {
  CHECK(shares_with_writes([](double) { return 10'000.0; }).second == 0);
}

TEST_CASE("a run that always writes loses little to attempts") {
  const auto [lost, in_order] = shares_with_writes([](double) { return 1.0; });
  CHECK(lost < 0.01);
  CHECK(in_order > 0.98);
}

TEST_CASE("a run that has filled its cache runs in parallel again") {
  const double in_order = shares_with_writes([](double now) { return now < 0.2e9 ? 1.0 : 1e6; }).second;
  CHECK(in_order > 0.01);
  CHECK(in_order < 0.06);
}

TEST_CASE("writes that threads can afford soon send distant ranks into order") {
  const auto writes_until_spell = [](double exchange_ns) {
    OrderSpells spells(false);
    int writes = 1;
    while (writes < 100 && !spells.note_write(writes * 1e7, {10'000, 1e6}, 8, {1e6, exchange_ns})) ++writes;
    return writes;
  };
  CHECK(writes_until_spell(0) == 100);
  CHECK(writes_until_spell(400e3) == 4);
}
