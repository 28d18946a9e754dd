#pragma once

#include <memory>
#include <vector>

#include "engine/history.h"
#include "engine/notes.h"
#include "engine/simulation.h"
#include "queue/post.h"
#include "state/checkpointer.h"

namespace rubato {

// Time Warp for one worker's LPs: runs events so that they can be undone, undoes them, and commits them.
// Its calls run model code, so they belong inside Guard::attempt; when that does not complete, call cut_short().
class Speculation {
 public:
  Speculation(Simulation& simulation, unsigned self, Post& post);

  // Call after other code has used the thread's frame.
  void supervise(const Supervision& supervision);

  // If `lowest`, the top of the calendar, is an anti-message or a straggler, deals with it and returns true.
  bool settle(const Event* lowest) {
    if (lowest->is_anti()) [[unlikely]]
      return cancel(lowest), true;
    if (lowest->key.time > frontier_ || !history_.has_reached(space_.lps[lowest->receiver], lowest->key)) [[likely]] {
      return false;
    }
    if (space_.recorder) space_.recorder->note_straggler(*lowest);
    roll_back(lowest->receiver, lowest->key);
    return true;
  }

  // Runs the top of the calendar, which settle() has passed.
  void execute(const Event* lowest) {
    Record& record = history_.open();
    record.event = *lowest;
    Lp& lp = space_.lps[lowest->receiver];
    record.allocated = allocated_lines();
    record.logged = !lp.body.is_whole_state();
    record.undone = record.silent = false;
    record.role = Record::Role::alone;
    if (record.logged) {
      record.checkpoint = log(lp, record.event);
    } else {
      record.body = lp.body;
      if (checks_) [[unlikely]]
        frame_->enter_twin(lowest->receiver);
    }
    space_.calendar.pop(lowest);
    space_.prefetch_upcoming_lp();
    frame_->execute(lp, record.event);
    complete(lp);
  }

  // The running event faulted or was abandoned. It keeps a record, with no sends, so that it can be undone.
  void cut_short(Ending ending);

  // No event at or after this may run: the horizon, or just past the lowest event that has halted.
  const EventKey& ceiling() const { return ceiling_; }
  // Starts a stretch after a meeting.
  void rejoin(Time horizon, std::uint64_t least_stamp);
  std::uint64_t stamp() const { return stamp_; }
  // There was no memory for a checkpoint or an event. Nothing more should run until the next meeting.
  bool is_starved() const { return starved_; }
  // Of all LPs, at a meeting.
  void forget_checkpoints();
  const Halt* lowest_halt() const { return notes_.lowest_halt(); }
  // Nothing that this worker does by itself from now on can affect an event before this.
  EventKey floor();

  // With `keep_little`, LPs that have nothing left to undo give up their checkpoints too.
  void commit(const EventKey& gvt, bool keep_little);
  void undo_from(const EventKey& key);
  // Undoes a record and its LP's later ones, unless it is undone already or is before `limit`.
  void undo_if_not_before(History::Position position, const EventKey& limit);

  const History& history() const { return history_; }
  // What has been allocated since the oldest record was opened.
  std::uint64_t bytes_held() const {
    return history_.size() == 0 ? 0
                                : std::uint64_t{allocated_lines() - history_[history_.tail()].allocated} * cache_line;
  }

  // Sets the running event aside, so that others can run, and takes it up again. These nest.
  void suspend();
  void resume();
  std::size_t suspended_count() const { return suspended_.size(); }
  const Event& last_suspended() const { return suspended_.back().event; }
  bool is_suspended(LpId lp) const;

  // Cross-state access, as Supervisor describes it.
  void admit(LpId id, bool writes);
  [[noreturn]] void call_rendezvous();
  bool may_suspend() const { return !has_had_guests_ && !checks_; }

 private:
  std::uint32_t allocated_lines() const { return static_cast<std::uint32_t>(space_.arena.allocated() / cache_line); }

  void complete(Lp& lp) {
    if (frame_->is_twin()) leave_twin(lp);
    checkpointer_.event_done(lp);
    frontier_ = std::max(frontier_, frame_->now());
    history_.close(lp);
    frame_->take_sends([&](const Event& event) {
      history_.note_sent(event);
      route(event);
    });
    if (frame_->has_aftermath()) [[unlikely]]
      note_aftermath(lp);
  }

  void route(const Event& event) {
    const unsigned owner = owners_.of(event.receiver);
    if (owner == self_) {
      space_.calendar.push(event);
    } else {
      post_.send(owner, event);
    }
  }

  void set_horizon(Time horizon);
  Checkpoint* log(Lp& lp, const Event& event);

  void leave_twin(Lp& lp);
  void note_aftermath(Lp& lp);
  void add_halt(Lp& lp, const std::optional<Fault>& fault, Wish wish = Wish::stop);
  void record_commits(History::Position end);
  void cancel(const Event* anti);
  void roll_back(LpId id, EventKey key);
  void roll_back_alone(LpId id, EventKey key);
  bool log_guest(Lp& lp, Record& guest);
  void close_guests(Lp& host);
  void doom_party_of(History::Position position);
  void undo(History::Position position);
  void coast_forward(Lp& lp, std::span<const Event> events);

  Workspace& space_;
  Frame* frame_;
  const Owners& owners_;
  Post& post_;
  unsigned self_;
  bool checks_;  // every event runs as a checking twin
  bool starved_ = false;
  std::uint64_t stamp_ = 1;  // a new one after each rollback
  Time frontier_ = -1;       // no event that has run is later, so one after it is no straggler
  EventKey ceiling_ = no_event;
  History history_;
  Checkpointer checkpointer_;
  Time horizon_ = never;
  Notes notes_;
  Simulation& simulation_;
  Supervision supervision_;
  std::vector<Record> guests_;  // of the running event
  std::vector<std::pair<LpId, EventKey>> to_roll_back_;
  bool has_had_guests_ = false;
  bool wants_rendezvous_ = false;
  std::vector<Record> suspended_;
  std::vector<std::unique_ptr<Frame>> nested_frames_;
};

}  // namespace rubato
