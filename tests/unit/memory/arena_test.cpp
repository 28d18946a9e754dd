#include "memory/arena.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <rubato/random.h>

#include <deque>
#include <map>

#include "base/zone.h"
#include "memory/cards.h"
#include "memory/ring.h"

using namespace rubato;

TEST_CASE("an arena's blocks never overlap, and all are given back") {
  CHECK(rc::check([](std::uint64_t seed, bool striped) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget, any_node, striped ? Stripes{65536, 49152, 8192} : Stripes{});
    Random random(seed, 0);
    std::map<std::byte*, std::pair<std::size_t, Access>> live;
    for (int step = 0; step < 400 || !live.empty(); ++step) {
      if (live.empty() || (step < 400 && random.chance(0.6))) {
        const std::size_t bytes = 1 + random.below(std::size_t{1} << random.below(21));
        const auto access = static_cast<Access>(random.below(3));
        auto* block = static_cast<std::byte*>(arena.allocate(bytes, access));
        const auto after = live.lower_bound(block);
        if (after != live.end()) RC_ASSERT(block + bytes <= after->first);
        if (after != live.begin()) RC_ASSERT(std::prev(after)->first + std::prev(after)->second.first <= block);
        block[0] = block[bytes - 1] = std::byte{0xff};
        live[block] = {bytes, access};
      } else {
        const auto chosen = std::next(live.begin(), static_cast<long>(random.below(live.size())));
        arena.release(chosen->first, chosen->second.first, chosen->second.second);
        live.erase(chosen);
      }
    }
    RC_ASSERT(arena.in_use() == 0);
  }));
}

TEST_CASE("intensive and mild blocks fall on different cache sets") {
  const std::array<Cache, 3> opteron{{{64 << 10, 2}, {512 << 10, 16}, {6 << 20, 48}}};
  const Stripes stripes = plan_stripes({3, 1}, opteron, 1, 4);
  REQUIRE(stripes.way == 128 << 10);
  MemoryBudget budget(1 << 30);
  Arena arena(budget, any_node, stripes);
  for (int block = 0; block < 20000; ++block) {
    const Access access = block % 3 == 0 ? Access::mild : Access::intensive;
    const auto address = reinterpret_cast<std::uintptr_t>(arena.allocate(448, access));
    for (const std::uintptr_t byte : {address, address + 447}) {
      REQUIRE(((byte - stripes.offset) % stripes.way < stripes.way / 4 * 3) == (access == Access::intensive));
    }
  }
}

TEST_CASE("absent or absurd cache figures give no partition, or that of a believable cache") {
  CHECK(plan_stripes({3, 1}, {}, 0, 1).way == 0);
  const std::array<Cache, 2> caches{{{1 << 20, 16}, {508 << 20, 0}}};
  CHECK(plan_stripes({3, 1}, std::span(caches).last(1), 0, 1).way == 0);
  CHECK(plan_stripes({3, 1}, caches, 0, 1).way == 65536);
}

TEST_CASE("blocks released by another arena go back to their owner, within its budget") {
  MemoryBudget budget(16 << 20);
  Arena owner(budget);
  Arena other(budget);
  for (int round = 0; round < 2000; ++round)
    other.release(owner.allocate(100'000, Access::mild), 100'000, Access::mild);
  CHECK(owner.in_use() + other.in_use() == 0);
  CHECK_THROWS_AS(owner.allocate(17 << 20, Access::mild), OutOfMemory);
}

TEST_CASE("a ring is a queue whose positions survive resizing") {
  CHECK(rc::check([](const std::vector<std::pair<std::uint8_t, std::uint8_t>>& bursts) {
    MemoryBudget budget(1 << 30);
    Arena arena(budget);
    Ring<std::int64_t> ring(arena);
    for (const auto& [pushes, drops] : bursts) {
      for (int count = 0; count < pushes; ++count, ring.push()) ring.make_room(), ring.next() = 7 * ring.head();
      ring.drop_before(std::min(ring.head(), ring.tail() + drops));
      for (int check = 0; check < 40; ++check) ring.shrink_if_idle();
      for (auto position = ring.tail(); position < ring.head(); ++position) RC_ASSERT(ring[position] == 7 * position);
    }
  }));
}

TEST_CASE("at the limit, an arena borrows what another has free") {
  MemoryBudget budget(huge_page);
  std::vector<std::unique_ptr<Arena>> others;
  others.push_back(std::make_unique<Arena>(budget));
  others[0]->allocate(4096, Access::intensive);
  Arena arena(budget);
  CHECK_THROWS_AS(arena.allocate(4096, Access::intensive), OutOfMemory);
  arena.set_lenders(others);
  for (int turn = 0; turn < 1000; ++turn)
    arena.release(arena.allocate(8192, Access::intensive), 8192, Access::intensive);
  CHECK(arena.in_use() == 0);
}

TEST_CASE("the gaps that other arenas leave don't count against the limit, but what is in use does") {
  MemoryBudget budget(4 * huge_page);
  std::vector<std::unique_ptr<Arena>> others;
  while (others.size() < 4) others.emplace_back(std::make_unique<Arena>(budget))->allocate(64, Access::mild);
  Arena& arena = *others.emplace_back(std::make_unique<Arena>(budget));
  arena.set_lenders(others);
  arena.allocate(3 * huge_page, Access::mild);
  CHECK_THROWS_AS((ZoneScope(Zone::sheltered), arena.allocate(2 * huge_page, Access::mild)), OutOfMemory);
}

TEST_CASE("an arena that goes beyond the limit gives the system the pages between its blocks") {
  MemoryBudget budget(huge_page);
  budget.set_contended(true);
  Arena arena(budget);
  constexpr std::size_t bytes = 4 * largest_base_page + 64 * 1024;
  const auto filled = [&] { return static_cast<char*>(std::memset(arena.allocate(bytes, Access::mild), 1, bytes)); };
  const std::array blocks{filled(), filled(), filled()};
  arena.release(blocks[1], bytes, Access::mild);
  arena.allocate(huge_page / 2, Access::intensive);
  CHECK(blocks[1][bytes / 2] == 0);
  CHECK(std::count(blocks[0], blocks[0] + bytes, 1) + std::count(blocks[2], blocks[2] + bytes, 1) == 2 * bytes);
}

TEST_CASE("among other workers, the engine may go beyond the limit, but not the model, nor a large copy") {
  MemoryBudget budget(8 * huge_page);
  budget.take_anyway(budget.limit());
  budget.set_contended(true);
  Arena arena(budget);
  CHECK_THROWS_AS(arena.allocate(5 * huge_page, Access::mild), OutOfMemory);
  CHECK_THROWS_AS((ZoneScope(Zone::sheltered), arena.allocate(64, Access::intensive)), OutOfMemory);
  CHECK(arena.allocate(64, Access::intensive));
}

TEST_CASE("an arena keeps the room of a large block for the next, until it is told to drop it") {
  MemoryBudget budget(1 << 30);
  Arena arena(budget);
  arena.allocate(64, Access::mild);
  arena.release(arena.allocate(4 * huge_page, Access::mild), 4 * huge_page, Access::mild);
  CHECK(budget.taken() > 5 * huge_page);
  arena.drop_large_spares();
  CHECK(budget.taken() == huge_page);
}

TEST_CASE("a snapshot takes huge pages only if many are free, and its own small pages serve nothing else") {
  MemoryBudget budget(1 << 30);
  Arena arena(budget);
  constexpr std::size_t bytes = huge_page / 8;
  std::vector<void*> blocks{arena.allocate(bytes, Access::intensive)};
  arena.release(arena.allocate(bytes, Access::sequential), bytes, Access::sequential);
  CHECK(budget.taken() == 2 * huge_page);
  while (budget.taken() < 4 * huge_page) blocks.push_back(arena.allocate(bytes, Access::intensive));
  arena.release(arena.allocate(2 * huge_page, Access::sequential), 2 * huge_page, Access::sequential);
  arena.drop_spares_in_small_pages();
  CHECK(budget.taken() == 3 * huge_page);
  for (std::size_t at = 1; at < blocks.size(); at += 2) arena.release(blocks[at], bytes, Access::intensive);
  arena.allocate(bytes, Access::sequential);
  CHECK(budget.taken() == 3 * huge_page);
}

TEST_CASE("page faults are timed, and those that overlap count once") {
  MemoryBudget budget(1 << 30);
  budget.note_page_fault(10, 20);
  budget.note_page_fault(15, 25);
  budget.note_page_fault(0, 1);
  budget.note_page_fault(15, 25);
  budget.note_page_fault(40, 41);
  CHECK(budget.faulting_ns() == 16);
  Arena arena(budget);
  arena.allocate(64, Access::mild);
  CHECK(arena.faulting_ns() > 0);
  CHECK(budget.faulting_ns() == 16 + arena.faulting_ns());
}

TEST_CASE("marks are trusted far below the table of cards, wherever that lies, and never for two that share a card") {
  constexpr std::uintptr_t gigabyte = 1 << 30;
  const auto table = reinterpret_cast<std::uintptr_t>(Cards::open()) / gigabyte * gigabyte;
  REQUIRE(table > 0);
  for (std::uintptr_t address = table - 190 * gigabyte; address < table + 60 * gigabyte; address += gigabyte) {
    CHECK(Cards::covers(reinterpret_cast<void*>(address), huge_page));
    CHECK_FALSE(Cards::covers(reinterpret_cast<void*>(address - 256 * gigabyte), huge_page));
    CHECK_FALSE(Cards::covers(reinterpret_cast<void*>(address + 256 * gigabyte), huge_page));
    CHECK(Cards::covers(reinterpret_cast<void*>(address - 64), 128) == (address % (256 * gigabyte) != 0));
  }
}

TEST_CASE("sizes read back as they were written") {
  CHECK(parse_size("512M") == 512 << 20);
  CHECK(parse_size("1.5 GiB") == 1536 << 20);
  CHECK(parse_size("64kb") == 65536);
  CHECK_FALSE(parse_size("1 2G"));
  for (const char* text : {"", "lots", "-1M", "nan", "1e99G", "5Q"}) CHECK_FALSE(parse_size(text));
  CHECK(rc::check([](std::uint32_t bytes) {
    const auto read = static_cast<double>(parse_size(format_size(bytes)).value());
    RC_ASSERT(std::abs(read - bytes) <= 0.06 * bytes);
  }));
}

TEST_CASE("the program's own memory takes room from speculation, but not from what a run needs") {
  MemoryBudget budget(100);
  budget.set_programs_bytes(20);
  CHECK(budget.has_room_for(80));
  CHECK(!budget.has_room_for(81));
  CHECK(budget.is_nearly_full(61));
  budget.set_programs_bytes(1000);
  CHECK(budget.room() == 50);
  CHECK(budget.take(100));
  CHECK(!budget.is_overdrawn());
}
