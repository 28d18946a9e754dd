#include <doctest/doctest.h>
#include <rapidcheck.h>

#include <cstring>

#include "state/checkpointer.h"
#include "state/lp_table.h"

using namespace rubato;

namespace {

struct Block {
  unsigned char* start;
  std::size_t bytes;
  unsigned char filling;
  bool operator==(const Block&) const = default;
};

// An LP whose events allocate, resize and free at random, and a plain record of what it should hold.
struct Subject {
  MemoryBudget budget{1 << 30};
  Arena arena{budget};
  LpHeap heap{arena};
  LpTable table{2, budget};
  Lp& lp = table[0];
  std::vector<Block> blocks;

  void run(std::uint64_t seed) {
    heap.visit(lp.body.heap, lp.extents);
    Random random(seed, 0);
    for (std::uint64_t step = random.below(6); step > 0; --step) {
      Block block{nullptr, random.below(std::size_t{2} << random.below(15)), static_cast<unsigned char>(random.bits())};
      if (blocks.empty() || random.chance(0.5)) {
        const std::size_t align = random.chance(0.9) ? 16 : std::size_t{32} << random.below(8);
        block.start = static_cast<unsigned char*>(heap.allocate(block.bytes, align));
        RC_ASSERT(reinterpret_cast<std::uintptr_t>(block.start) % align == 0U);
        RC_ASSERT(holds({block.start, block.bytes, 0}));
      } else {
        std::swap(blocks[random.below(blocks.size())], blocks.back());
        const Block old = blocks.back();
        blocks.pop_back();
        if (random.chance(0.6)) {
          heap.release(old.start);
          continue;
        }
        block.start = static_cast<unsigned char*>(heap.reallocate(old.start, block.bytes));
        RC_ASSERT(holds({block.start, std::min(block.bytes, old.bytes), old.filling}));
      }
      heap.touch(block.start, block.bytes);
      std::memset(block.start, block.filling, block.bytes);
      blocks.push_back(block);
    }
  }

  static bool holds(const Block& block) {
    return std::all_of(block.start, block.start + block.bytes,
                       [&](unsigned char byte) { return byte == block.filling; });
  }
  bool is_intact() const {
    return std::all_of(blocks.begin(), blocks.end(),
                       [&](const Block& block) { return heap.owns(block.start) && holds(block); });
  }
};

}  // namespace

TEST_CASE("a restore and a replay bring back the same blocks at the same addresses") {
  CHECK(rc::check([](std::uint64_t seed, bool incremental) {
    const bool tracks = incremental && Cards::open();
    Subject subject;
    Lp& lp = subject.lp;
    Random random(seed, 1);
    while (lp.body.is_whole_state()) subject.run(random.bits());
    subject.heap.set_undoable(true);
    Counters counters;
    Checkpointer checkpointer(subject.arena, counters,
                              {.mode = tracks ? CheckpointMode::incremental : CheckpointMode::full,
                               .interval = static_cast<unsigned>(1 + seed % 7),
                               .verifies = true});
    subject.heap.set_tracking(tracks);
    std::vector<std::vector<Block>> before;  // each event
    std::size_t committed = 0;
    for (int step = 0; step < 120; ++step) {
      if (before.size() == committed || random.chance(0.75)) {
        Event event{};
        event.key.count = random.bits();
        const Checkpoint* checkpoint = checkpointer.log(lp, event);
        if (checkpoint && random.chance(0.2)) {
          checkpointer.retire_before(lp, checkpoint);
          committed = before.size() + 1;
        }
        before.push_back(subject.blocks);
        subject.run(event.key.count);
        checkpointer.event_done(lp, subject.heap);
      } else {
        const std::size_t kept = committed + random.below(before.size() - committed);
        const std::span<const Event> replay = checkpointer.rewind(lp, 0, before.size() - kept);
        subject.blocks = before[kept - replay.size()];
        subject.heap.begin_replay(lp.body.heap, lp.extents);
        for (const Event& event : replay) subject.run(event.key.count);
        subject.heap.end_replay();
        lp.extents.rewind(lp.body.heap.age(), subject.arena);
        RC_ASSERT(subject.blocks == before[kept]);
        before.resize(kept);
      }
      RC_ASSERT(subject.is_intact());
    }
    checkpointer.forget(lp);
    checkpointer.clear_journal();
    RC_ASSERT(subject.arena.in_use() == static_cast<std::int64_t>(lp.extents.bytes()));
  }));
}

TEST_CASE("a small state needs no extent, and a heap disowns what is freed, foreign or inside a block") {
  Subject subject;
  LpHeap& heap = subject.heap;
  heap.visit(subject.lp.body.heap, subject.lp.extents);
  heap.allocate(24);
  CHECK(subject.lp.extents.empty());
  auto* block = static_cast<char*>(heap.allocate(100));
  CHECK(heap.owns(block));
  CHECK_FALSE(heap.owns(block + 16));
  Lp& other = subject.table[1];
  heap.visit(other.body.heap, other.extents, 1);
  CHECK(LpHeap::owner_of(block) == 0U);
  CHECK_FALSE(heap.owns(block));
  heap.visit(subject.lp.body.heap, subject.lp.extents);
  heap.release(block);
  CHECK_FALSE(heap.owns(block));
}
