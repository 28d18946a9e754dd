#pragma once

#include <optional>

#include "base/clock.h"
#include "base/counters.h"
#include "state/checkpoint.h"

namespace rubato {

// An LP's checkpoints, oldest to newest, and what has been measured of it. The oldest is committed or the first.
struct CheckpointLog {
  Checkpoint* oldest = nullptr;
  Checkpoint* newest = nullptr;
  unsigned events = 0;  // in the newest journal; kept here so that logging an event does not touch its header
  unsigned due_at = 0;
  std::int64_t garbage_limit = 0;  // payloads and freed blocks that only a new checkpoint can release
  float event_ns = 0;
  float recent_events = 0;  // these two fade together
  float recent_rollbacks = 0;
};

// Saves and restores one worker's LPs whose state has outgrown their body, each at its own interval.
class Checkpointer {
 public:
  // A `forced_interval` of 0 leaves it to the policy. With `chaos`, that is random instead.
  Checkpointer(Arena& arena, Counters& counters, unsigned forced_interval, std::optional<Random> chaos)
      : arena_(arena), counters_(counters), forced_interval_(forced_interval), chaos_(chaos) {}

  // Call before the LP runs `event`, whose payload passes to the log. Gives the checkpoint that holds the state just
  // before this event, if there is one.
  Checkpoint* log(Lp& lp, const Event& event) {
    CheckpointLog* log = lp.log;
    if (!log || log->events >= log->due_at ||
        static_cast<std::int64_t>(lp.body.heap.root->dropped_bytes) > log->garbage_limit) [[unlikely]] {
      log = &take_checkpoint(lp);
    }
    if (event.spilled()) log->garbage_limit -= event.size;
    log->newest->journal()[log->events] = event;
    return log->events++ == 0 ? log->newest : nullptr;
  }

  // Call after that event, so that some can be timed.
  void event_done(Lp& lp) {
    if (timed_ == &lp) [[unlikely]]
      note_event_cost(*lp.log);
  }

  // The LP's last event must never be replayed.
  static void checkpoint_next(Lp& lp) {
    if (lp.log) lp.log->due_at = 0;
  }

  // Takes the last `undone` events, and their payloads, off the log and restores the checkpoint before them.
  // Gives the events that must be replayed; after them, call extents.rewind().
  std::span<const Event> rewind(Lp& lp, std::size_t undone);
  // The same, back to a `body` that was the LP's whole state.
  void rewind_to(Lp& lp, std::size_t undone, const LpBody& body);

  // No rollback will go back before this checkpoint.
  void retire_before(Lp& lp, const Checkpoint* checkpoint);
  // No rollback will undo anything that the LP has run.
  void forget(Lp& lp);

 private:
  CheckpointLog& take_checkpoint(Lp& lp);
  unsigned choose_interval(const CheckpointLog& log, std::size_t state_bytes);
  void note_event_cost(CheckpointLog& log);
  void drop_events(CheckpointLog& log, std::size_t count);

  Arena& arena_;
  Counters& counters_;
  unsigned forced_interval_;
  std::optional<Random> chaos_;
  const Lp* timed_ = nullptr;
  Nanos timed_since_ = 0;
  // Over all of this worker's LPs: the first guess for one that has no figures of its own.
  double save_ns_per_byte_ = 0.1;
  double event_ns_ = 100;
  double recent_events_ = 100;
  double recent_rollbacks_ = 1;
};

}  // namespace rubato
