#include "state/journal.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

using namespace rubato;

namespace {

// An LP's events since its checkpoint. Each has a payload of as many bytes as its count, and they all have that value.
struct Chain {
  void append(Journal& journal, std::uint8_t size) {
    std::vector<std::byte> payload(size, std::byte{size});
    Event event{};
    event.key.count = event.size = size;
    event.spilled() ? void(event.spill = payload.data()) : void(std::ranges::copy(payload, event.bytes.begin()));
    journal.append(event, trail);
    sizes.push_back(size);
  }

  bool is_intact(Journal& journal, LpId id) const {
    return std::ranges::equal(journal.read(trail, sizes.size(), id), sizes, [&](const Event& event, std::uint8_t size) {
      const std::span payload(event.spilled() ? event.spill : event.bytes.data(), event.size);
      return event.receiver == id && event.key.count == size && std::ranges::count(payload, std::byte{size}) == size;
    });
  }

  Journal::Position start = 0;
  Journal::Trail trail;
  std::vector<std::uint8_t> sizes;
};

// What the journal holds once so many LPs have taken turns for long, with checkpoints only where it forces them.
std::int64_t settled_bytes(std::size_t lps, std::size_t longest_reach) {
  MemoryBudget budget(1 << 30);
  Arena arena(budget);
  Journal journal(arena, Journal::usual_first_reach);
  std::vector<Journal::Position> starts(lps);
  Journal::Trail trail;
  for (std::size_t event = 0; event < 500'000; ++event) {
    if (Journal::Position& start = starts[event % lps]; start < journal.horizon())
      journal.note_forced_checkpoint(2048), start = journal.head();
    journal.append(Event{}, trail);
    if (event % 256 == 0) journal.age(longest_reach);
  }
  return arena.in_use();
}

}  // namespace

TEST_CASE("events that began within the horizon can be read until the journal has aged twice") {
  CHECK(rc::check([](std::uint64_t seed) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget);
    Journal journal(arena, 1024);
    Random random(seed, 0);
    std::vector<Chain> chains(1 + random.below(20));
    std::vector<Chain> uncommitted;
    for (int step = 0; step < 2000; ++step) {
      Chain& chain = chains[random.below(1 + random.below(chains.size()))];
      if (chain.start < journal.horizon()) chain = {journal.head(), chain.trail, {}};
      chain.append(journal, static_cast<std::uint8_t>(random.below(random.chance(0.8) ? 25 : 256)));
      if (random.chance(0.05)) uncommitted.push_back(chain);
      if (!random.chance(0.01)) continue;
      journal.age(random.below(1 << 15));
      for (const Chain& kept : std::exchange(uncommitted, {})) RC_ASSERT(kept.is_intact(journal, 7));
    }
    journal.clear();
    RC_ASSERT(arena.in_use() == 0);
    for (const Chain& chain : chains) RC_ASSERT(chain.start < journal.horizon());
  }));
}

TEST_CASE("a journal reaches as far as its LPs need, and no further than it may") {
  constexpr std::int64_t megabyte = 1 << 20;
  CHECK(settled_bytes(4, 64 * megabyte) < megabyte / 4);
  CHECK(settled_bytes(200, 64 * megabyte) > 2 * megabyte);
  CHECK(settled_bytes(200, 64 * megabyte) < 8 * megabyte);
  CHECK(settled_bytes(200, megabyte) < 1.1 * megabyte);
}
