#include "state/checkpointer.h"

namespace rubato {
namespace {

constexpr std::size_t worth_timing = 8192;
constexpr unsigned checkpoints_per_estimate = 8;
// Tests are short, and must meet the journal's horizon.
constexpr Journal::Position chaotic_reach = 1024;

void reset_garbage_limit(Lp& lp, std::size_t bytes) {
  lp.log()->garbage_limit = lp.body.heap.root->dropped_bytes + bytes + 1024;
}

void verify(const Checkpoint& restored) {
  if (!(restored.witness ? restored.witness : &restored)->first_difference()) return;
  throw Error(
      "a restored state differs from its full copy: a write to it was not tracked\n  Run with --checkpoint full, and "
      "report this.");
}

}  // namespace

Checkpointer::Checkpointer(Arena& arena, Counters& counters, const Tuner::Orders& orders)
    : arena_(arena),
      counters_(counters),
      journal_(arena, orders.chaos ? chaotic_reach : Journal::usual_first_reach),
      tuner_(orders) {}

void Checkpointer::note_memory(std::uint64_t bytes_in_use, unsigned workers) {
  tuner_.note_memory(bytes_in_use);
  longest_reach_ = static_cast<std::size_t>(tuner_.journal_share() * static_cast<float>(bytes_in_use)) / workers;
}

void Checkpointer::take_checkpoint(Lp& lp) {
  const Nanos first_began = lp.log() ? 0 : wall_clock();
  if (!lp.log()) lp.log() = new (arena_.allocate(sizeof(CheckpointLog), Access::intensive)) CheckpointLog;
  CheckpointLog& log = *lp.log();
  if (std::exchange(log.era, era_) != era_) note_outside_change(lp);
  const std::size_t bytes = gather_heap(lp);
  sample_dirty_share(log, bytes);
  tuner_.choose(log.profile, bytes, log.events);
  const bool tracks = log.profile.incremental &&
                      std::ranges::all_of(heap_, [](Range range) { return Cards::covers(range.start, range.bytes); });
  if (log.newest && tracks != log.tracks) ++counters_.mode_switches;
  log.tracks = tracks;

  // Taking marks clears them, so they count for nothing until the checkpoint is safely made.
  const bool extends_chain = std::exchange(log.all_marked, false) && tracks && !has_much_garbage(lp) &&
                             log.newest->chain_length < longest_chain && log.newest->chain_bytes < bytes;
  Checkpoint* checkpoint = extends_chain ? take_incremental(lp, bytes) : take_full(lp, bytes);
  log.all_marked = checkpoint->is_covered = tracks;
  counters_.saved_bytes += checkpoint->saved_bytes();
  if (++counters_.checkpoints % 8 == 0 || checkpoint->saved_bytes() >= worth_timing) {
    timed_ = &lp;
    timed_since_ = wall_clock();
  }

  if (log.events < log.due_at && log.journal_start < journal_.horizon())
    journal_.note_forced_checkpoint(checkpoint->saved_bytes());
  if (log.newest) log.newest->events = log.events, log.newest->journal_start = log.journal_start;
  checkpoint->older = log.newest;
  (log.newest ? log.newest->newer : log.oldest) = checkpoint;
  log.newest = checkpoint;
  begin_interval(log);
  if (first_began > 0) counters_.first_saving_ns += static_cast<std::uint64_t>(wall_clock() - first_began);
}

// For an LP whose newest checkpoint is its present state.
void Checkpointer::begin_interval(CheckpointLog& log) const {
  log.events = 0;
  log.due_at = log.profile.interval;
  log.journal_start = journal_.head();
}

std::size_t Checkpointer::gather_heap(const Lp& lp) {
  std::size_t total = 0;
  heap_.clear();
  LpHeap::for_each_range(lp.body.heap, lp.extents, [&](std::byte* start, std::size_t bytes) {
    heap_.push_back({start, bytes});
    total += bytes;
  });
  return total;
}

// With no marks to go by, the heap is now and then compared with its last copy.
void Checkpointer::sample_dirty_share(CheckpointLog& log, std::size_t state_bytes) {
  if (!tuner_.weighs_modes(state_bytes)) return;
  if (!log.newest) return Tuner::guess_dirty(log.profile, state_bytes);
  // After a change from outside, the last copy may list blocks that are gone.
  if (log.due_at == 0) return;
  if (log.tracks && !log.all_marked) log.profile.untracked_share += 0.1F;
  if (state_bytes > 4 * log.newest->base->saved_bytes()) {
    Tuner::guess_dirty(log.profile, state_bytes);
  } else if (!log.tracks && log.newest->is_full() && log.profile.checkpoints % checkpoints_per_estimate == 1) {
    Tuner::note_dirty(log.profile, log.newest->changed_share(64));
  }
}

Checkpoint* Checkpointer::take_full(Lp& lp, std::size_t state_bytes) {
  const bool timed = counters_.checkpoints % 32 == 0 || state_bytes >= worth_timing;
  const Nanos start = timed ? wall_clock() : 0;
  Checkpoint* checkpoint = Checkpoint::take(lp, heap_, arena_);
  if (timed) tuner_.note_copy(checkpoint->saved_bytes() + 512, wall_clock() - start);
  if (lp.log()->tracks) {
    for (const Range& range : heap_) Cards::clear(range.start, range.bytes);
  }
  reset_garbage_limit(lp, static_cast<std::size_t>(tuner_.journal_share() * static_cast<float>(state_bytes)));
  return checkpoint;
}

Checkpoint* Checkpointer::take_incremental(Lp& lp, std::size_t state_bytes) {
  dirty_.clear();
  for (const Range& range : heap_) {
    Cards::take_marked(range.start, range.bytes, [&](std::byte* start, std::size_t bytes) {
      dirty_.push_back({start, bytes});
    });
  }
  const Checkpoint& last = *lp.log()->newest;
  const bool timed = counters_.checkpoints % 16 == 0;
  const Nanos start = timed ? wall_clock() : 0;
  Checkpoint* checkpoint = Checkpoint::take(lp, dirty_, arena_);
  if (timed) tuner_.note_dirty_copy(checkpoint->saved_bytes() + 512, wall_clock() - start);
  if (tuner_.orders().verifies) checkpoint->witness = Checkpoint::take(lp, heap_, arena_);
  checkpoint->base = last.base;
  checkpoint->chain_length = last.chain_length + 1;
  checkpoint->chain_bytes = last.chain_bytes + checkpoint->saved_bytes();
  Tuner::note_dirty(lp.log()->profile,
                    static_cast<double>(checkpoint->saved_bytes()) / static_cast<double>(state_bytes));
  ++counters_.incremental_checkpoints;
  return checkpoint;
}

void Checkpointer::note_event_cost(CheckpointLog& log) {
  tuner_.note_event(log.profile, wall_clock() - timed_since_);
  timed_ = nullptr;
}

void Checkpointer::drop_events(CheckpointLog& log, std::size_t count) {
  for (std::size_t left = count; left > 0; --left) log.trail.pop();
  while (count > log.events) {
    count -= log.events;
    Checkpoint* dropped = std::exchange(log.newest, log.newest->older);
    log.all_marked &= !dropped->is_full();
    if (log.all_marked) dropped->mark_ranges();
    dropped->release(arena_);
    log.newest->newer = nullptr;
    log.events = log.due_at = log.newest->events;
    log.journal_start = log.newest->journal_start;
  }
  log.events -= static_cast<unsigned>(count);
  timed_ = nullptr;
}

// The marks are read once, as another worker may add a needless one at any moment.
std::size_t Checkpointer::restore_marked(Lp& lp) {
  dirty_.clear();
  for (Extent* extent = lp.extents.first(); extent; extent = extent->next) {
    if (!Cards::covers(extent, extent->bytes)) continue;
    Cards::take_marked(extent->data(), extent->bytes - sizeof(Extent), [&](std::byte* start, std::size_t bytes) {
      dirty_.push_back({start, bytes});
    });
  }
  std::ranges::sort(dirty_, {}, &Range::start);
  return lp.log()->newest->restore_only(lp, dirty_);
}

std::span<const Event> Checkpointer::rewind(Lp& lp, LpId id, std::size_t undone) {
  CheckpointLog& log = *lp.log();
  const Nanos start = wall_clock();
  drop_events(log, undone);
  tuner_.note_rollback(log.profile);
  counters_.restored_bytes += log.all_marked ? restore_marked(lp) : log.newest->restore_all(lp);
  const Nanos cost = wall_clock() - start;
  counters_.restoring_ns += static_cast<std::uint64_t>(cost);
  if (log.tracks) tuner_.note_chain_restore(cost);
  if (tuner_.orders().verifies) verify(*log.newest);
  log.all_marked = log.tracks && log.newest->is_covered;
  // The checkpoint is the present state, so it serves the next event whatever made another one due.
  if (log.events == 0) {
    begin_interval(log);
    if (has_much_garbage(lp)) reset_garbage_limit(lp, 0);
  }
  return journal_.read(log.trail, log.events, id);
}

void Checkpointer::rewind_to(Lp& lp, std::size_t undone, const std::byte* copy) {
  if (lp.log()) drop_events(*lp.log(), undone);
  restore_lp(lp, copy, arena_);
  forget(lp);
}

void Checkpointer::retire_before(Lp& lp, const Checkpoint* checkpoint) {
  CheckpointLog& log = *lp.log();
  Checkpoint* base = checkpoint->base;
  if (base == checkpoint || base != log.oldest) {
    while (log.oldest != base) std::exchange(log.oldest, log.oldest->newer)->release(arena_);
    base->older = nullptr;
    if (base->has_dead_extents) lp.extents.forget_before(base->age(), arena_);
  }
  while (base != checkpoint && base->newer != checkpoint && base->absorb_newer()) drop_first_link(*base);
}

// A restore reads its whole chain, so committed links are merged into the base.
void Checkpointer::drop_first_link(Checkpoint& base) {
  Checkpoint* dropped = std::exchange(base.newer, base.newer->newer);
  base.newer->older = &base;
  for (Checkpoint* link = base.newer; link && link->base == &base; link = link->newer) {
    --link->chain_length;
    link->chain_bytes -= dropped->chain_bytes;
  }
  dropped->release(arena_);
}

void Checkpointer::forget(Lp& lp) {
  if (lp.extents.empty() && !lp.log()) return;
  lp.extents.forget_before(lp.body.heap.age(), arena_);
  if (!lp.log()) return;
  for (Checkpoint* next = lp.log()->oldest; next;) std::exchange(next, next->newer)->release(arena_);
  arena_.release(std::exchange(lp.log(), nullptr), sizeof(CheckpointLog), Access::intensive);
}

}  // namespace rubato
