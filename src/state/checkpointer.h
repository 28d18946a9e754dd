#pragma once

#include <vector>

#include "base/counters.h"
#include "memory/cards.h"
#include "state/checkpoint.h"
#include "state/tuner.h"

namespace rubato {

// An LP's checkpoints, oldest to newest. The oldest is full, and committed or the first.
// Its first line is all that an event needs.
struct alignas(cache_line) CheckpointLog {
  Journal::Trail trail;
  Journal::Position journal_start = 0;  // these three are of the events since the newest
  std::uint64_t era = 0;
  unsigned events = 0;
  unsigned due_at = 0;
  bool tracks = false;      // its events run as twins
  bool all_marked = false;  // every card that has changed since the newest checkpoint is marked
  Checkpoint* oldest = nullptr;
  Checkpoint* newest = nullptr;
  std::uint64_t garbage_limit = 0;  // of freed blocks, which only a new full checkpoint can release
  LpProfile profile;
};

// Saves and restores one worker's LPs that are too large to copy at every event, each in its own mode and at its own
// interval.
class Checkpointer {
 public:
  // Unless the orders are for full checkpoints, the card table must be open.
  Checkpointer(Arena& arena, Counters& counters, const Tuner::Orders& orders);

  // Call before each of the LP's events. Takes a checkpoint if one is due, and gives the one that holds the state just
  // before the event, if there is one. After OutOfMemory the log is still sound, and lacks the event.
  Checkpoint* log(Lp& lp, const Event& event) {
    if (!lp.log() || is_due(*lp.log())) [[unlikely]]
      take_checkpoint(lp);
    CheckpointLog& log = *lp.log();
    if (event.size > small_payload && event.size > log.newest->base->saved_bytes()) [[unlikely]] {
      journal_.append_blank(log.trail);  // the LP is the cheaper to copy
      log.due_at = log.events + 1;
    } else {
      journal_.append(event, log.trail);
    }
    return log.events++ == 0 ? log.newest : nullptr;
  }

  // The same for most events, which need nothing but an entry in the journal. Says whether this one was such.
  bool log_plainly(CheckpointLog& log, const Event& event) {
    if (log.events == 0 || log.tracks || is_due(log) || !journal_.has_room_for(event)) [[unlikely]]
      return false;
    journal_.append(event, log.trail);
    ++log.events;
    return true;
  }

  // An event must not be replayed once shared memory has changed, and can't be by another worker. Either starts a new
  // era.
  void set_era(std::uint32_t of_shared_memory, unsigned worker) {
    era_ = std::uint64_t{worker} << 32 | of_shared_memory;
  }

  Tuner::Orders& orders() { return tuner_.orders(); }
  // Of the whole rank.
  void note_memory(std::uint64_t bytes_in_use, unsigned workers);
  // See Journal::age() and Journal::clear().
  void age_journal(bool keep_little) { journal_.age(keep_little ? 0 : longest_reach_); }
  void clear_journal() { journal_.clear(); }

  // Call after that event, which has run on that heap.
  void event_done(Lp& lp, LpHeap& heap) {
    if (heap.take_new_garbage() && lp.log() && has_much_garbage(lp)) [[unlikely]]
      lp.log()->due_at = std::min(lp.log()->due_at, lp.log()->events);
    if (timed_ == &lp && lp.log()) [[unlikely]]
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

  // Takes the last `undone` events off the log and restores the checkpoint before them.
  // Gives the events that must be replayed; after them, call extents.rewind().
  std::span<const Event> rewind(Lp& lp, LpId id, std::size_t undone);
  // The same, back to a `copy` from before the LP had a log.
  void rewind_to(Lp& lp, std::size_t undone, const std::byte* copy);

  // No rollback will go back before this checkpoint.
  void retire_before(Lp& lp, const Checkpoint* checkpoint);
  // No rollback will undo anything that the LP has run.
  void forget(Lp& lp);

 private:
  static constexpr std::size_t small_payload = 4096;

  static bool has_much_garbage(const Lp& lp) { return lp.body.heap.root->dropped_bytes > lp.log()->garbage_limit; }
  bool is_due(const CheckpointLog& log) const {
    return log.events >= log.due_at || log.era != era_ || log.journal_start < journal_.horizon();
  }

  void take_checkpoint(Lp& lp);
  void begin_interval(CheckpointLog& log) const;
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
  Journal journal_;
  std::size_t longest_reach_ = 0;
  std::uint64_t era_ = 0;
  const Lp* timed_ = nullptr;
  Nanos timed_since_ = 0;
  Tuner tuner_;
  std::vector<Range> heap_;  // of the LP at hand
  std::vector<Range> dirty_;
};

}  // namespace rubato
