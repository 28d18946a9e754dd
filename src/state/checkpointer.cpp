#include "state/checkpointer.h"

#include "state/policy.h"

namespace rubato {
namespace {

constexpr double save_overhead_ns = 100;  // allocating, linking and retiring, whatever the size
constexpr std::size_t worth_timing = 8192;

// One sample that the scheduler interrupted must not move the mean far.
double blend(double mean, double sample) { return 0.9 * mean + 0.1 * std::min(sample, 10 * mean); }

}  // namespace

CheckpointLog& Checkpointer::take_checkpoint(Lp& lp) {
  if (!lp.log) lp.log = new (arena_.allocate(sizeof(CheckpointLog), Access::intensive)) CheckpointLog;
  CheckpointLog& log = *lp.log;
  log.recent_events = 0.9F * log.recent_events + static_cast<float>(log.events);
  log.recent_rollbacks *= 0.9F;
  recent_events_ = 0.999 * recent_events_ + log.events;
  recent_rollbacks_ *= 0.999;

  const std::size_t bytes = Checkpoint::state_bytes(lp);
  const bool timed = ++counters_.checkpoints % 32 == 0 || bytes >= worth_timing;
  const Nanos start = timed ? wall_clock() : 0;
  Checkpoint* checkpoint = Checkpoint::take(lp, bytes, choose_interval(log, bytes), arena_);
  counters_.saved_bytes += bytes;
  if (timed) {
    timed_ = &lp;
    timed_since_ = wall_clock();
    save_ns_per_byte_ =
        blend(save_ns_per_byte_, static_cast<double>(timed_since_ - start) / static_cast<double>(bytes));
  }

  if (log.newest) log.newest->events = log.events;
  checkpoint->older = log.newest;
  (log.newest ? log.newest->newer : log.oldest) = checkpoint;
  log.newest = checkpoint;
  log.events = 0;
  log.due_at = checkpoint->capacity();
  log.garbage_limit = static_cast<std::int64_t>(lp.body.heap.root->dropped_bytes + bytes + 1024);
  return log;
}

unsigned Checkpointer::choose_interval(const CheckpointLog& log, std::size_t state_bytes) {
  if (forced_interval_ > 0) return forced_interval_;
  if (chaos_) return 1 + static_cast<unsigned>(chaos_->below(12 + state_bytes / 4096));
  // The worker's rate counts as much as two rollbacks of the LP's own.
  const double events_per_rollback = recent_events_ / (recent_rollbacks_ + 0.1);
  const auto bytes = static_cast<double>(state_bytes);
  return best_interval({.event_ns = log.event_ns > 0 ? log.event_ns : event_ns_,
                        .save_ns = save_overhead_ns + save_ns_per_byte_ * bytes,
                        .rollback_chance = (log.recent_rollbacks + 2) / (log.recent_events + 2 * events_per_rollback),
                        .state_bytes = bytes});
}

void Checkpointer::note_event_cost(CheckpointLog& log) {
  const auto cost = static_cast<double>(wall_clock() - timed_since_ + 1);
  event_ns_ = blend(event_ns_, cost);
  log.event_ns = static_cast<float>(blend(log.event_ns > 0 ? log.event_ns : event_ns_, cost));
  timed_ = nullptr;
}

void Checkpointer::drop_events(CheckpointLog& log, std::size_t count) {
  while (count > log.events) {
    count -= log.events;
    Checkpoint* dropped = std::exchange(log.newest, log.newest->older);
    dropped->events = 0;
    dropped->release(arena_);
    log.newest->newer = nullptr;
    log.events = log.due_at = log.newest->events;
  }
  log.events -= static_cast<unsigned>(count);
  timed_ = nullptr;
}

std::span<const Event> Checkpointer::rewind(Lp& lp, std::size_t undone) {
  CheckpointLog& log = *lp.log;
  drop_events(log, undone);
  ++log.recent_rollbacks;
  ++recent_rollbacks_;
  log.newest->restore(lp);
  counters_.restored_bytes += log.newest->saved_bytes();
  // The checkpoint is the present state, so it serves the next event whatever made another one due.
  if (log.events == 0) {
    log.due_at = log.newest->capacity();
    log.garbage_limit = static_cast<std::int64_t>(lp.body.heap.root->dropped_bytes + log.newest->saved_bytes() + 1024);
  }
  return {log.newest->journal(), log.events};
}

void Checkpointer::rewind_to(Lp& lp, std::size_t undone, const LpBody& body) {
  lp.body = body;
  if (lp.log) drop_events(*lp.log, undone);
  lp.extents.rewind(0, arena_);
  forget(lp);
}

void Checkpointer::retire_before(Lp& lp, const Checkpoint* checkpoint) {
  CheckpointLog& log = *lp.log;
  while (log.oldest != checkpoint) std::exchange(log.oldest, log.oldest->newer)->release(arena_);
  log.oldest->older = nullptr;
  lp.extents.forget_before(checkpoint->age(), arena_);
}

void Checkpointer::forget(Lp& lp) {
  if (lp.extents.empty() && !lp.log) return;
  lp.extents.forget_before(lp.body.heap.age(), arena_);
  if (!lp.log) return;
  if (lp.log->newest) lp.log->newest->events = lp.log->events;
  for (Checkpoint* next = lp.log->oldest; next;) std::exchange(next, next->newer)->release(arena_);
  arena_.release(std::exchange(lp.log, nullptr), sizeof(CheckpointLog), Access::intensive);
}

}  // namespace rubato
