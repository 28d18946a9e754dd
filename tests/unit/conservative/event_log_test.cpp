#include "conservative/event_log.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>

using namespace rubato;

TEST_CASE("a log gives its events back as they were, and frees its memory") {
  CHECK(rc::check([](std::uint64_t seed) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget);
    EventLog log(arena);
    Random random(seed, 0);
    std::vector<Event> events(random.below(2000));
    for (Event& event : events) {
      const bool wakes = random.chance(0.2);
      const auto size = static_cast<std::uint32_t>(wakes ? 0 : random.below(40));
      event.assign({random.uniform(), 1, 2, random.bits()}, 3, 5, wakes ? wake_up : 7, size, wakes ? random.bits() : 0);
      std::fill_n(event.bytes.begin(), event.spilled() ? sizeof(void*) : size, std::byte{0xab});
      log.push(event);
    }
    std::size_t read = 0;
    log.drain([&](const Event& event) {
      RC_ASSERT(std::memcmp(static_cast<const void*>(&event), static_cast<void*>(&events.at(read++)), sizeof event) ==
                0);
    });
    RC_ASSERT(read == events.size());
    RC_ASSERT(arena.in_use() == 0);
  }));
}
