// speculation/ runs one worker's events so that they can be undone, for timewarp/. Start here, and go on to history.h.
// What is not plain Time Warp joins through collaborator.h, as cross_state.h and loans.h do. A group of LPs
// is saved and rolled back as one; see granule.h.
#pragma once

#include <memory>
#include <vector>

#include "kernel/simulation.h"
#include "placement/lookahead.h"
#include "queue/mailbox.h"
#include "speculation/collaborator.h"
#include "speculation/deferred_effects.h"
#include "speculation/granule.h"
#include "state/checkpointer.h"

namespace rubato {

// Stands between the calendar and the LPs while some must wait; see loans.h.
class Gate {
 public:
  // Says whether it has dealt with the top of the calendar.
  virtual bool intercept(const Event* lowest) = 0;
  virtual EventKey floor() const = 0;
  virtual bool is_lent(LpId id) const = 0;

 protected:
  ~Gate() = default;
};

// Time Warp for one worker's LPs: runs events so that they can be undone, undoes them, and commits them.
// Its calls run model code, so they belong inside Guard::attempt; when that does not complete, call cut_short().
class Speculation {
 public:
  Speculation(Simulation& simulation, unsigned self, Mailbox& mailbox, const Collaborators& collaborators);

  // Call after other code has used the thread's frame.
  void supervise(const Supervision& supervision);
  // Whether anti-messages leave before their LP coasts forward, and not with the slice's other sends.
  void cancel_at_once(bool at_once) { cancels_at_once_ = at_once; }
  bool cancels_at_once() const { return cancels_at_once_; }

  // If `lowest`, the top of the calendar, is an anti-message or a straggler, deals with it and returns true.
  bool settle(const Event* lowest) {
    if (lowest->is_anti()) [[unlikely]]
      return cancel(lowest), true;
    if (frontier_ < lowest->key) [[likely]]
      return frontier_ = lowest->key, false;
    if (gate_ && gate_->intercept(lowest)) return true;
    if (!is_ahead(lowest->receiver, lowest->key)) return false;
    collaborators_.notify<&Collaborator::on_straggler>(*lowest);
    roll_back(lowest->receiver, lowest->key);
    return true;
  }

  // An event that has only just been sent comes too soon for its LP to be prefetched. So another LP's event may run
  // first, once, which is only a little more speculation. Gives the one to run, for a `lowest` that settle() has
  // passed.
  const Event* while_lp_is_fetched(const Event* lowest) {
    const Event* other = std::exchange(has_let_pass_, false) ? nullptr : space_.calendar.after_only_late(lowest);
    if (!other || other->is_anti() || other->receiver == lowest->receiver || lowest->receiver == frame_->self() ||
        !(frontier_ < other->key) || !(other->key < ceiling_))
      return lowest;
    has_let_pass_ = true;
    frontier_ = other->key;
    return other;
  }

  // Runs an event that one of those has passed.
  template <bool is_watched = false>
  [[gnu::always_inline]] void execute(const Event* lowest) {
    if constexpr (is_watched) collaborators_.notify_watchers<&Collaborator::before_event>(*lowest);
    Workspace& space = space_;
    Frame& frame = *frame_;
    Record& record = history_.open();
    record.event = *lowest;
    Lp& lp = space.lps[lowest->receiver];
    Granule* granule = is_watched ? granules_.of(lowest->receiver) : nullptr;
    if (granule) log(lp, record, *granule);
    const bool is_logged = !granule && keep_state(lp, record);
    space.calendar.pop(lowest);
    if (!is_watched || !gate_) space.prefetch_upcoming_lp(true);  // which would read an LP that is lent
    if (!frame.execute(lp, record.event)) history_.running().silent = true, history_.running().is_plain = false;
    if (is_logged) checkpointer_.event_done(lp, frame.heap());
    if constexpr (is_watched)
      collaborators_.notify_watchers<&Collaborator::after_event>(history_.running().event, frame.sends());
    complete(space, frame, lp);
  }

  // The running event faulted or was abandoned. It keeps a record, with no sends, so that it can be undone.
  void cut_short(Ending ending);

  // No event at or after this may run: the horizon, or just past the lowest event that has halted.
  const EventKey& ceiling() const { return ceiling_; }
  // Starts an epoch.
  void rejoin(Time horizon);
  // Of its sends to other workers, since the last call.
  ShortestDelays take_delays() { return std::exchange(delays_, {}); }
  // There was no memory for a checkpoint or an event. Nothing more should run until the next sync point.
  bool is_starved() const { return starved_; }
  // At a sync point: the first frees what this worker holds, and the second is for all LPs.
  void release() { history_.shrink_if_empty(), checkpointer_.clear_journal(); }
  void forget_checkpoints();
  const Halt* lowest_halt() const { return deferred_.lowest_halt(); }
  // Nothing that this worker does by itself from now on can affect an event before this.
  EventKey floor();

  void note_memory(std::uint64_t bytes_in_use, unsigned workers) { checkpointer_.note_memory(bytes_in_use, workers); }
  // With `keep_little`, LPs that have nothing left to undo give up their checkpoints too.
  void commit(const EventKey& gvt, bool keep_little);
  void undo_from(const EventKey& key);
  // Undoes a record and its LP's later ones, unless it is undone already or is before `limit`.
  void undo_if_not_before(History::Position position, const EventKey& limit);

  History& history() { return history_; }
  const History& history() const { return history_; }
  // What has been allocated since the oldest record was opened.
  std::uint64_t bytes_held() const {
    return history_.size() == 0 ? 0 : space_.arena.allocated() - history_.allocated_at_tail();
  }

  // Sets the running event aside, so that others can run, and takes it up again. These nest.
  void suspend();
  void resume();
  std::size_t suspended_count() const { return suspended_.size(); }
  const Event& last_suspended() const { return suspended_.back().record.event; }
  bool is_suspended(LpId lp) const;

  // For cross-state access. save() keeps the LP's state in `record`, or says that there is no memory for it.
  Frame& frame() { return *frame_; }
  bool save(Lp& lp, Record& record);
  // The same, for an LP in the running event's own granule.
  bool save(Lp& lp, Granule& granule) {
    return try_to_save([&] { granule.save(lp); });
  }
  // Whether the LP must be rolled back before anything with that key can use it.
  bool is_ahead(LpId id, const EventKey& key) const {
    const Granule* granule = granules_.of(id);
    return history_.has_reached(space_.lps[id], key) || (granule && granule->has_passed(key));
  }
  // The LP's last event must never be replayed.
  void forbid_replay(LpId id);
  // For one epoch. Some collaborator must watch events, and none may overtake another.
  void add_granule(std::vector<LpId> members);
  Granules& granules() { return granules_; }
  // The LP is to be rolled back along with the one that is, or with the event that is about to be abandoned.
  void doom(LpId id, const EventKey& key) { doomed_.emplace_back(id, key); }
  [[noreturn]] void abandon_for_rendezvous();
  void roll_back(LpId id, EventKey key);
  // For good. Its collaborator must watch events.
  void set_gate(Gate& gate) { gate_ = &gate, frontier_ = no_event; }

 private:
  [[gnu::always_inline]] void complete(Workspace& space, Frame& frame, Lp& lp) {
    if (frame.is_twin()) [[unlikely]]
      leave_twin(lp);
    Sent* sent = history_.close(lp, history_.running(), frame.sends().size());
    frame.take_sends([&](const Event& event) {
      std::memcpy(static_cast<void*>(sent++), &event, sizeof(Sent));
      space.owned.contains(event.receiver) ? space.calendar.push(event) : send_across(event);
    });
    if (frame.has_side_effects()) [[unlikely]]
      note_side_effects(lp);
  }

  // Keeps what an undo of the record's event will need. Says whether the LP's log has that, and not the record.
  [[gnu::always_inline]] bool keep_state(Lp& lp, Record& record) {
    CheckpointLog* own = lp.body.is_whole_state() ? nullptr : lp.log();
    record.begin(own != nullptr);
    if (own ? checkpointer_.log_plainly(*own, record.event) : (record.copy = history_.copy(lp)) != nullptr)
      return own != nullptr;
    return log(lp, record), true;
  }
  void log(Lp& lp, Record& record);
  void log(Lp& lp, Record& record, Granule& granule);

  bool try_to_log(Lp& lp, Record& record);
  template <class Save>
  [[gnu::always_inline]] bool try_to_save(Save save) {
    try {
      return save(), true;
    } catch (const OutOfMemory&) {
      starved_ = true;
      return false;
    }
  }

  void send_across(const Event& event);
  void set_horizon(Time horizon);
  void retire(const Record& record, History::Position position, bool keep_little);
  void leave_twin(Lp& lp);
  void note_side_effects(Lp& lp);
  void add_halt(Lp& lp, const Halt& halt);
  void cancel(const Event* anti);
  void roll_back_alone(LpId id, EventKey key);
  void roll_back_together(Granule& granule, const EventKey& key);
  void undo(History::Position position);
  void note_rollback();
  void coast_forward(Lp& lp, std::span<const Event> events);
  void replay(std::span<const Event> events, PeerArbiter* arbiter = nullptr);

  Workspace& space_;
  Frame* frame_;
  const Owners& owners_;
  Mailbox& mailbox_;
  const Collaborators& collaborators_;
  unsigned self_;
  bool starved_ = false;
  bool has_let_pass_ = false;
  bool cancels_at_once_ = false;
  ShortestDelays delays_;
  EventKey frontier_;  // no event that has run is later, so one after it is no straggler
  EventKey ceiling_ = no_event;
  Gate* gate_ = nullptr;
  History history_;
  Checkpointer checkpointer_;
  History::Position journal_aged_at_ = 0;
  Granules granules_;
  Time horizon_ = never;
  DeferredEffects deferred_;
  Simulation& simulation_;
  Supervision supervision_;
  std::vector<std::pair<LpId, EventKey>> doomed_;
  bool wants_rendezvous_ = false;
  struct Suspended {
    Record record;
    std::array<std::byte, History::largest_copy> copy;  // the history's may be dropped meanwhile
  };
  std::vector<Suspended> suspended_;
  std::vector<std::unique_ptr<Frame>> nested_frames_;
};

}  // namespace rubato
