#include "speculation/speculation.h"

#include <fmt/format.h>

#include "state/twins.h"

namespace rubato {
namespace {

Tuner::Orders orders_for(const Simulation& simulation, unsigned worker) {
  const Settings& settings = simulation.settings;
  const bool has_twin = simulation.rules.traits.tracking_handler != nullptr;
  if (has_twin) prepare_thread_for_twins();
  return {has_twin ? settings.checkpoint : CheckpointMode::full, settings.checkpoint_interval,
          settings.verify_checkpoints, settings.chaos ? std::optional(Random(~*settings.chaos, worker)) : std::nullopt};
}

// Lets replayed events reach into their own granule, as they did the first time.
class Replayer final : public PeerArbiter {
 public:
  explicit Replayer(const Granule& granule) : granule_(granule) {}

 private:
  void admit(LpId id, bool /*writes*/) override {
    if (std::ranges::count(granule_.members(), id) == 0) call_rendezvous();
  }
  void call_rendezvous() override { detail::fail("reached into the state of another LP"); }

  const Granule& granule_;
};

}  // namespace

Speculation::Speculation(Simulation& simulation, unsigned self, Mailbox& mailbox, const Collaborators& collaborators)
    : space_(*simulation.workspaces[self]),
      frame_(&space_.frame),
      owners_(simulation.owners),
      mailbox_(mailbox),
      collaborators_(collaborators),
      self_(self),
      history_(space_.arena),
      checkpointer_(space_.arena, space_.counters, orders_for(simulation, self)),
      simulation_(simulation) {}

void Speculation::supervise(const Supervision& supervision) {
  supervision_ = supervision;
  frame_->set_stamp(space_.stamp);
  frame_->activate(Mode::speculative, supervision_);
}

void Speculation::note_side_effects(Lp& lp) {
  const SideEffects side_effects = frame_->take_side_effects();
  const Record& record = history_[lp.last_saved];
  if (side_effects.unrepeatable) forbid_replay(record.event.receiver);
  if (side_effects.effects) {
    deferred_.add(lp.last_saved, Held{record.event.key, record.event.receiver, *side_effects.effects});
    space_.arena.count_elsewhere(round_up(side_effects.effects->bytes() + sizeof(Held), cache_line));
  }
  collaborators_.notify<&Collaborator::on_side_effects>(lp);
  if (const std::optional<Halt> halt = side_effects.halt(frame_->event().key, frame_->self())) add_halt(lp, *halt);
}

void Speculation::add_halt(Lp& lp, const Halt& halt) {
  deferred_.add(lp.last_saved, halt);
  set_horizon(horizon_);
}

void Speculation::rejoin(Time horizon) {
  starved_ = false;
  checkpointer_.set_era(simulation_.sharing.era(), self_);
  deferred_.drop_halts();
  set_horizon(horizon);
}

void Speculation::forget_checkpoints() {
  owners_.for_each_lp([&](LpId lp) { checkpointer_.forget(space_.lps[lp]); });
}

void Speculation::send_across(const Event& event) {
  mailbox_.send(owners_.of(event.receiver), event);
  ++space_.counters.remote_sends;
  delays_.add(event.key.time - frame_->now());
}

bool Speculation::save(Lp& lp, Record& record) {
  if (Granule* granule = granules_.of(record.event.receiver))
    return try_to_save([&] { granule->save_for_outsider(lp, record.event.key); });
  record.copy = history_.copy(lp);
  if (record.copy) return true;
  if (!simulation_.budget.is_overdrawn() || simulation_.ranks.bridge()) return try_to_log(lp, record);
  starved_ = true;
  return false;
}

bool Speculation::try_to_log(Lp& lp, Record& record) {
  return record.logged = try_to_save([&] { record.checkpoint = checkpointer_.log(lp, record.event); });
}

void Speculation::log(Lp& lp, Record& record) {
  if (!try_to_log(lp, record)) Guard::current().give_up();
  record.is_plain = record.checkpoint == nullptr;
  if (!lp.log()->tracks) return;
  ++space_.counters.incremental_events;
  frame_->enter_twin(record.event.receiver);
}

void Speculation::log(Lp& lp, Record& record, Granule& granule) {
  record.begin(false);
  if (!try_to_save([&] { granule.log(lp, record.event); })) Guard::current().give_up();
}

void Speculation::forbid_replay(LpId id) {
  Granule* granule = granules_.of(id);
  granule ? granule->end_interval() : Checkpointer::checkpoint_next(space_.lps[id]);
}

void Speculation::add_granule(std::vector<LpId> members) {
  for (const LpId id : members) checkpointer_.forget(space_.lps[id]);
  granules_.add(std::move(members), space_.arena, space_.counters, checkpointer_.orders());
}

void Speculation::abandon_for_rendezvous() {
  wants_rendezvous_ = true;
  Guard::current().abandon();
}

void Speculation::leave_twin(Lp& lp) {
  Checkpointer::leave_twin(lp);
  frame_->leave_twin();
}

void Speculation::set_horizon(Time horizon) {
  horizon_ = horizon;
  const Halt* halt = deferred_.lowest_halt();
  ceiling_ = halt ? halt->ceiling() : EventKey::start_of(horizon);
}

void Speculation::cut_short(Ending ending) {
  if (ending == Ending::not_started) return frame_->leave_twin();
  const RunningEvent& event = frame_->event();
  if (event.mode == Mode::replay) {
    throw Error(
        fmt::format("{} {}\n  That was on repeating an event that had completed before. An event must depend "
                    "only on its LP's state and its payload.",
                    name_event(event.lp, event.key.time),
                    ending == Ending::fenced ? "changed shared memory" : Guard::current().fault().cause.data()));
  }
  Lp& lp = frame_->lp();
  frame_->cut_short();
  checkpointer_.event_done(lp, frame_->heap());
  complete(space_, *frame_, lp);
  if (const auto halt = halt_after(ending, event.key, event.lp, std::exchange(wants_rendezvous_, false)))
    return add_halt(lp, *halt);
  starved_ |= ending == Ending::faulted;
  ++space_.counters.abandoned_events;
  // If a straggler is the cause, going back to that at once saves coasting forward twice.
  const Event* lowest = gate_ ? nullptr : space_.calendar.top();
  const bool is_doomed = lowest && lowest->receiver == event.lp && lowest->key < event.key;
  if (is_doomed) collaborators_.notify<&Collaborator::on_straggler>(*lowest);
  roll_back(event.lp, is_doomed ? lowest->key : event.key);
}

void Speculation::cancel(const Event* anti) {
  if (gate_ && gate_->intercept(anti)) return;
  const Event taken = *anti;
  // A loan's note may outlast its epoch, and move with its LP to a rank that has no loans.
  if (space_.annihilate(anti) || taken.is_note()) return;
  // Its event has run. Undoing that puts it back at the top.
  collaborators_.notify<&Collaborator::on_straggler>(taken);
  roll_back(taken.receiver, taken.key);
  if (!space_.drop_cancelled_by(taken)) throw Error("internal error: an anti-message found no event");
}

void Speculation::roll_back(LpId id, EventKey key) {
  for (roll_back_alone(id, key); !doomed_.empty(); roll_back_alone(id, key)) {
    std::tie(id, key) = doomed_.back();
    doomed_.pop_back();
  }
}

void Speculation::roll_back_alone(LpId id, EventKey key) {
  if (Granule* granule = granules_.of(id)) return roll_back_together(*granule, key);
  Lp& lp = space_.lps[id];
  const Record* earliest = nullptr;
  std::size_t logged = 0;
  while (history_.has_reached(lp, key)) {
    const Record& record = history_[lp.last_saved];
    if (record.role != Record::Role::read) earliest = &record;
    logged += record.logged ? 1 : 0;
    undo(std::exchange(lp.last_saved, record.previous));
  }
  if (!earliest) return;
  note_rollback();
  if (earliest->logged) return coast_forward(lp, checkpointer_.rewind(lp, id, logged));
  checkpointer_.rewind_to(lp, logged, earliest->copy);
}

void Speculation::roll_back_together(Granule& granule, const EventKey& key) {
  for (const LpId id : granule.members()) {
    for (Lp& lp = space_.lps[id]; history_.has_reached(lp, key);)
      undo(std::exchange(lp.last_saved, history_[lp.last_saved].previous));
  }
  if (!granule.has_reached(key)) return;
  note_rollback();
  ++space_.counters.group_rollbacks;
  const std::span<const Event> events = granule.rewind(key);
  if (events.empty()) return;
  const Nanos start = wall_clock();
  Replayer replayer(granule);
  replay(events, &replayer);
  granule.note_replay(events.size(), wall_clock() - start);
}

void Speculation::note_rollback() {
  ++space_.counters.rollbacks;
  frame_->set_stamp(space_.stamp += 2);
}

void Speculation::undo(History::Position position) {
  Record& record = history_[position];
  record.undone = true;
  record.is_plain = false;
  collaborators_.notify<&Collaborator::on_undo>(position);
  if (!record.is_event()) return;
  ++space_.counters.undone_events;
  space_.calendar.push(record.event);
  space_.counters.anti_messages += record.sent_count;
  for (const Sent& sent : record.sends()) {
    const unsigned owner = owners_.of(sent.receiver);
    owner == self_ ? space_.calendar.push(sent.anti_message()) : mailbox_.send(owner, sent.anti_message());
    space_.counters.remote_sends -= owner == self_ ? 0 : 1;
  }
  if (deferred_.empty()) return;
  if (deferred_.undo(position)) ++space_.counters.contained_faults;
  set_horizon(horizon_);
}

void Speculation::coast_forward(Lp& lp, std::span<const Event> events) {
  if (!events.empty()) {
    frame_->heap().begin_replay(lp.body.heap, lp.extents);
    if (lp.log()->tracks) frame_->enter_twin(events[0].receiver);
    replay(events);
    if (lp.log()->tracks) leave_twin(lp);
    frame_->heap().end_replay();
  }
  lp.extents.rewind(lp.body.heap.age(), space_.arena);
}

void Speculation::replay(std::span<const Event> events, PeerArbiter* arbiter) {
  space_.arena.set_unlimited(true);  // a replay can't be put off, and needs no more than its events have had
  if (cancels_at_once_) FenceGap(), mailbox_.flush();
  frame_->activate(Mode::replay, {.arbiter = arbiter});
  for (const Event& event : events) {
    frame_->execute(space_.lps[event.receiver], event);
    frame_->discard_sends();
    if (frame_->has_side_effects()) frame_->take_side_effects();
  }
  space_.arena.set_unlimited(false);
  supervise(supervision_);
  space_.counters.coasted_events += events.size();
  simulated::note_events(events.size(), frame_->lp().body.core.state);
}

EventKey Speculation::floor() {
  const Event* lowest = space_.calendar.top();
  EventKey floor = lowest ? lowest->key : no_event;
  if (deferred_.lowest_halt()) floor = std::min(floor, ceiling_);
  if (gate_) floor = std::min(floor, gate_->floor());
  for (const Suspended& one : suspended_) floor = std::min(floor, one.record.event.key);
  return floor;
}

void Speculation::commit(const EventKey& gvt, bool keep_little) {
  deferred_.hand_in(gvt, simulation_.writer.buffer(self_));
  const Time plain_before = keep_little ? 0 : gvt.time;
  Tally tally = space_.tally;
  History::Position position = history_.tail();
  for (bool is_passed = true; is_passed && position < history_.head();) {
    const std::span<const Record> run = history_.run_from(position);
    const auto first_kept = std::ranges::find_if(run, [&](const Record& record) {
      const bool is_plain = record.is_plain && !record.event.spilled() && record.event.key.time < plain_before;
      if (!is_plain) [[unlikely]] {
        if (record.undone) return false;
        if (!(record.event.key < gvt)) return true;
        if (record.logged && gate_ && gate_->is_lent(record.event.receiver))
          return true;  // its heap is another's for now
        retire(record, position + (&record - run.data()), keep_little);
        if (record.silent) return false;
      }
      tally.add(record.event.key, record.event.receiver);
      return false;
    });
    position += first_kept - run.begin();
    is_passed = first_kept == run.end();
  }
  space_.tally = tally;
  collaborators_.notify<&Collaborator::on_commit>(position);
  history_.drop_before(position);
  granules_.drop_before(gvt, keep_little && suspended_.empty());
  // A suspended event has been logged, but has no place in the history yet.
  if (position < journal_aged_at_ || !suspended_.empty()) return;
  checkpointer_.age_journal(keep_little);
  journal_aged_at_ = history_.head();
}

// Frees what only an undo of this record could have needed.
void Speculation::retire(const Record& record, History::Position position, bool keep_little) {
  release_spill(space_.arena, record.event);
  if (!record.logged) return;
  Lp& lp = space_.lps[record.event.receiver];
  if (record.checkpoint) checkpointer_.retire_before(lp, record.checkpoint);
  if (keep_little && suspended_.empty() && lp.last_saved == position) checkpointer_.forget(lp);
}

void Speculation::undo_if_not_before(History::Position position, const EventKey& limit) {
  const Record& record = history_[position];
  if (!record.undone && !(record.event.key < limit)) roll_back(record.event.receiver, record.event.key);
}

void Speculation::undo_from(const EventKey& key) {
  for (History::Position position = history_.tail(); position < history_.head(); ++position)
    undo_if_not_before(position, key);
}

void Speculation::suspend() {
  if (frame_->is_twin()) Checkpointer::leave_twin(frame_->lp());
  if (nested_frames_.size() == suspended_.size()) {
    nested_frames_.push_back(std::make_unique<Frame>(simulation_.rules, space_.arena, space_.long_event));
  }
  frame_ = nested_frames_[suspended_.size()].get();
  Suspended& suspended = suspended_.emplace_back(Suspended{history_.running(), {}});
  if (suspended.record.has_copy()) std::memcpy(suspended.copy.data(), suspended.record.copy, History::largest_copy);
  supervise(supervision_);
}

void Speculation::resume() {
  Record& record = history_.open() = suspended_.back().record;
  if (record.has_copy()) record.copy = history_.copy(suspended_.back().copy);
  suspended_.pop_back();
  frame_ = suspended_.empty() ? &space_.frame : nested_frames_[suspended_.size() - 1].get();
  supervise(supervision_);
}

bool Speculation::is_suspended(LpId lp) const {
  return std::ranges::any_of(suspended_, [&](const Suspended& one) { return one.record.event.receiver == lp; });
}

}  // namespace rubato
