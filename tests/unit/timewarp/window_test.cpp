#include "timewarp/window.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

using namespace rubato;

TEST_CASE("whatever timings a window has been given, slices that waste nothing become long again") {
  CHECK(rc::check([](std::uint64_t seed) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget);
    const History history(arena);
    std::array<WorkerClock, 2> clocks;
    Window window(clocks, nullptr, 0);
    window.rejoin(2);
    const Counters counters;
    Random random(seed, 0);
    for (int left = 100; left > 0; --left) {
      window.note_overhead(random.integer(-1'000'000, 1'000'000));
      window.note_slice(1, random.integer(-1'000'000, 1'000'000), counters);
    }
    for (int left = 2000; left > 0; --left) {
      const std::size_t events = window.slice(0, history);
      window.note_overhead(500);
      window.note_slice(events, 1000 * static_cast<Nanos>(events), counters);
    }
    RC_ASSERT(std::abs(window.event_ns() - 1000) < 1);
    RC_ASSERT(window.slice(0, history) >= 100U);
  }));
}
