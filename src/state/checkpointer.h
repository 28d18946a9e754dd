#pragma once

#include <vector>

#include "base/counters.h"
#include "base/prefetch.h"
#include "memory/cards.h"
#include "state/checkpoint.h"
#include "state/tuner.h"

namespace rubato {

// An LP's checkpoints, oldest to newest. The oldest is full, and committed or the first.
struct CheckpointLog {
  Checkpoint* oldest = nullptr;
  Checkpoint* newest = nullptr;
  unsigned events = 0;  // in the newest journal; kept here so that logging an event does not touch its header
  unsigned due_at = 0;
  std::int64_t garbage_limit = 0;  // payloads and freed blocks that only a new full checkpoint can release
  std::uint32_t era = 0;           // of the shared memory that the newest journal's events have read
  bool tracks = false;             // its events run as twins
  bool all_marked = false;         // every card that has changed since the newest checkpoint is marked
  LpProfile profile;
};

// Saves and restores one worker's LPs that are too large to copy at every event, each in its own mode and at its own
// interval.
class Checkpointer {
 public:
  // Unless the orders are for full checkpoints, the card table must be open.
  Checkpointer(Arena& arena, Counters& counters, const Tuner::Orders& orders)
      : arena_(arena), counters_(counters), tuner_(orders) {}

  // Call before each of the LP's events. Takes a checkpoint if one is due. After OutOfMemory the log is still sound.
  CheckpointLog& prepare(Lp& lp) {
    CheckpointLog* log = lp.log();
    if (!log || log->events >= log->due_at || log->era != era_ || has_much_garbage(lp)) [[unlikely]]
      return take_checkpoint(lp);
    return *log;
  }

  // Then call this with the event, whose payload passes to the log. Gives the checkpoint that holds the state just
  // before it, if there is one.
  static Checkpoint* log(CheckpointLog& log, const Event& event) {
    if (event.spilled()) log.garbage_limit -= event.size, log.newest->has_payloads = true;
    Event* entry = log.newest->journal() + log.events;
    Checkpoint* before = log.events++ == 0 ? log.newest : nullptr;
    *entry = event;
    prefetch_line(entry + 1);
    return before;
  }

  // An event must not be replayed once shared memory has changed, which starts a new era.
  void set_era(std::uint32_t era) { era_ = era; }

  // Of the whole rank.
  void note_memory(std::uint64_t bytes_in_use) { tuner_.note_memory(bytes_in_use); }

  // Call after that event, so that some can be timed.
  void event_done(Lp& lp) {
    if (timed_ == &lp) [[unlikely]]
      note_event_cost(*lp.log());
  }
  // Call whenever this thread leaves an LP whose events run as twins.
  static void leave_twin(Lp& lp) {
    if (std::exchange(rubato_wrote_anywhere, false) && lp.log()) lp.log()->all_marked = false;
  }

  // The LP's last event must never be replayed.
  static void checkpoint_next(Lp& lp) {
    if (lp.log()) lp.log()->due_at = 0;
  }
  // The same, for an LP that has been changed outside its own events.
  static void note_outside_change(Lp& lp) { checkpoint_next(lp), distrust_marks(lp); }
  // Code that marks no cards runs on it, and leaves it the same. That may still use its heap's free end, where an older
  // checkpoint may have had blocks.
  static void distrust_marks(Lp& lp) {
    if (lp.log()) lp.log()->all_marked = false;
  }

  // Takes the last `undone` events, and their payloads, off the log and restores the checkpoint before them.
  // Gives the events that must be replayed; after them, call extents.rewind().
  std::span<const Event> rewind(Lp& lp, std::size_t undone);
  // The same, back to a `copy` from before the LP had a log.
  void rewind_to(Lp& lp, std::size_t undone, const std::byte* copy);

  // No rollback will go back before this checkpoint.
  void retire_before(Lp& lp, const Checkpoint* checkpoint);
  // No rollback will undo anything that the LP has run.
  void forget(Lp& lp);

 private:
  static bool has_much_garbage(const Lp& lp) {
    return static_cast<std::int64_t>(lp.body.heap.root->dropped_bytes) > lp.log()->garbage_limit;
  }

  CheckpointLog& take_checkpoint(Lp& lp);
  std::size_t gather_heap(const Lp& lp);
  void sample_dirty_share(CheckpointLog& log, std::size_t state_bytes);
  Checkpoint* take_full(Lp& lp, std::size_t state_bytes);
  Checkpoint* take_incremental(Lp& lp, std::size_t state_bytes);
  std::size_t restore_marked(Lp& lp);
  void drop_first_link(Checkpoint& base);
  void note_event_cost(CheckpointLog& log);
  void drop_events(CheckpointLog& log, std::size_t count);

  Arena& arena_;
  Counters& counters_;
  std::uint32_t era_ = 0;
  const Lp* timed_ = nullptr;
  Nanos timed_since_ = 0;
  Tuner tuner_;
  std::vector<Range> heap_;  // of the LP at hand
  std::vector<Range> dirty_;
};

}  // namespace rubato
