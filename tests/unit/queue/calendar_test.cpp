#include "queue/calendar.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include <cfenv>
#include <set>

using namespace rubato;

namespace {

double delay_of(unsigned kind, Random& random) {
  switch (kind % 8) {
    case 0:
      return random.exponential(1);
    case 1:
      return 0;
    case 2:
      return static_cast<double>(random.below(3));
    case 3:
      return random.chance(0.9) ? random.exponential(1e-9) : 1e9;
    case 4:
      return std::pow(10, random.uniform(-300, 300));
    case 5:
      return random.exponential(1e9);
    case 6:
      return random.chance(0.8) ? 0 : 1;
    default:
      return -random.uniform();  // a straggler
  }
}

}  // namespace

TEST_CASE("the calendar gives events in the order of a std::set, whatever their times") {
  CHECK(rc::check([](std::uint64_t seed, const std::vector<unsigned>& kinds) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget);
    Calendar calendar(arena);
    std::set<Event> model;
    Random random(seed, 0);
    Time now = 0;
    std::uint64_t count = 0;
    for (const unsigned kind : std::span(kinds).first(std::min<std::size_t>(kinds.size(), 6))) {
      const double growth = random.uniform(0.35, 0.9);
      for (std::uint64_t step = random.below(3000); step > 0; --step) {
        if (model.empty() || random.chance(growth)) {
          Event event{};
          event.key = {std::max(0.0, now + delay_of(kind, random)), static_cast<std::uint32_t>(random.below(2)),
                       static_cast<std::uint32_t>(random.bits() >> (kind % 2 ? 32 : 62)), count++};
          calendar.push(event);
          model.insert(event);
          continue;
        }
        const Event* top = calendar.top();
        RC_ASSERT(top->key == model.begin()->key);
        if (const Event* second = calendar.after_only_late(top); second && random.chance(0.5)) {
          RC_ASSERT(second->key == model.extract(std::next(model.begin())).value().key);
          calendar.pop(second);
          continue;
        }
        now = top->key.time;
        calendar.pop(top);
        model.erase(model.begin());
      }
      RC_ASSERT(calendar.size() == model.size());
      if (random.chance(0.2)) calendar.take_all().drain(arena, [&](const Event& event) { calendar.push(event); });
    }
    for (const Event& expected : model) {
      RC_ASSERT(calendar.top()->key == expected.key);
      calendar.pop(calendar.top());
    }
    RC_ASSERT(calendar.top() == nullptr);
  }));
}

TEST_CASE("events that compare equal, as the notes of one loan do, each come out once") {
  CHECK(rc::check([](std::uint64_t seed) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget);
    Calendar calendar(arena);
    std::set<LpId> pending;
    Random random(seed, 0);
    for (LpId step = 0; step < 300; ++step) {
      if (random.chance(0.05)) calendar.take_all().drain(arena, [&](const Event& event) { calendar.push(event); });
      if (pending.empty() || random.chance(0.6)) {
        calendar.push({{static_cast<Time>(random.below(3)), 0, 0, 0}, step, 1, {}, 0, 0});
        pending.insert(step);
      } else {
        RC_ASSERT(pending.erase(calendar.top()->receiver) == 1U);
        calendar.pop(calendar.top());
      }
      RC_ASSERT(calendar.size() == pending.size());
    }
  }));
}

TEST_CASE("a large bucket is sorted as well when memory is short, and in less of it") {
  const auto bytes_to_sort = [](std::uint64_t taken_by_others) {
    MemoryBudget budget(1 << 30);
    budget.take_anyway(taken_by_others);
    Arena arena(budget);
    Random random(1, 0);
    std::vector<Event> events(30'000);
    BucketSorter sorter(arena);
    BucketSorter::Entry* entry = sorter.gather(events.size());
    for (Event& event : events) {
      const auto few = [&] { return static_cast<std::uint32_t>(random.below(20)); };
      event.key = {static_cast<Time>(few()), few(), few(), random.bits()};
      *entry++ = {std::bit_cast<std::uint64_t>(event.key.time), &event};
    }
    std::vector<EventKey> sorted;
    for (const BucketSorter::Entry& each : sorter.sort(events.size())) sorted.push_back(each.event->key);
    std::sort(events.begin(), events.end());
    CHECK(std::ranges::equal(sorted, events, {}, {}, &Event::key));
    return arena.in_use();
  };
  CHECK(2 * bytes_to_sort(700 << 20) < bytes_to_sort(0));
}

TEST_CASE("an anti-message comes just before its event, even where stamps wrap around") {
  const auto stamped = [](std::uint32_t stamp) { return Event{{1, 0, 5, 9}, 0, stamp, {}, 0, 0}; };
  CHECK(stamped(0xfffffffe) < stamped(0xffffffff));
  CHECK(stamped(0xffffffff) < stamped(0));
  CHECK(stamped(0).cancels(stamped(1)));
  CHECK_FALSE(stamped(0).cancels(stamped(3)));
}

TEST_CASE("the event after a late one is offered only while no other is late") {
  MemoryBudget budget(1 << 30);
  Arena arena(budget);
  Calendar calendar(arena);
  for (std::uint64_t count = 0; count < 3; ++count) calendar.push({{1, 0, 0, count}, 0, 1, {}, 0, 0});
  CHECK(calendar.after_only_late(calendar.top()) == nullptr);
  calendar.push({{0.5, 0, 0, 3}, 0, 1, {}, 0, 0});
  REQUIRE(calendar.after_only_late(calendar.top()) != nullptr);
  CHECK(calendar.after_only_late(calendar.top())->key == EventKey{1, 0, 0, 0});
  calendar.push({{0.75, 0, 0, 4}, 0, 1, {}, 0, 0});
  CHECK(calendar.after_only_late(calendar.top()) == nullptr);
}

TEST_CASE("the calendar keeps its order while the rounding mode changes") {
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget);
    Calendar calendar(arena);
    std::set<Event> model;
    Random random(seed, 0);
    const std::uint64_t pending = 2 + random.below(40);
    Time now = 0;
    bool is_in_order = true;
    for (std::uint64_t count = 0; count < 1000 && is_in_order; ++count) {
      std::fesetround(std::array{FE_TONEAREST, FE_UPWARD, FE_DOWNWARD}.at(random.below(3)));
      Event event{};
      event.key = {now + static_cast<Time>(random.below(9)), 0, static_cast<std::uint32_t>(random.bits()), count};
      calendar.push(event), model.insert(event);
      if (model.size() < pending) continue;
      const Event* top = calendar.top();
      is_in_order = top->key == model.extract(model.begin()).value().key;
      now = top->key.time;
      calendar.pop(top);
    }
    std::fesetround(FE_TONEAREST);
    REQUIRE(is_in_order);
  }
}

TEST_CASE("buckets that are far too wide are planned again, even where ties are ranked") {
  constexpr std::uint64_t busy = 100;
  constexpr std::uint64_t steps = 200;
  MemoryBudget budget(1 << 30);
  Arena arena(budget);
  Calendar calendar(arena);
  Random random(1, 0);
  const TieBreak ranking = TieBreak::by_ranks(1);
  std::uint64_t sends = 0;
  const auto send = [&](Time time) {
    calendar.push({ranking.ranked(time, TieBreak::Rank{random.bits()} << 24, 0, sends++), 0, 1, {}, 0, 0});
  };
  // The first plan goes by the many events that are far away.
  while (sends < 10 * busy) send(sends < busy ? 0 : 1e9 + static_cast<Time>(sends));
  std::uint64_t with_no_other_late = 0;
  for (std::uint64_t popped = 0; popped < busy * steps; ++popped) {
    const Time now = calendar.top()->key.time;
    calendar.pop(calendar.top());
    calendar.push({{now, 1, 0, sends++}, 0, 1, {}, 0, 0});  // ranked before the rest
    const Event* sent_for_now = calendar.top();
    with_no_other_late += calendar.after_only_late(sent_for_now) ? 1 : 0;
    calendar.pop(sent_for_now);
    send(now + 1);
  }
  CHECK(with_no_other_late > busy * steps * 3 / 4);
}
