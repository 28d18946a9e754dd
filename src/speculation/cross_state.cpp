#include "speculation/cross_state.h"

namespace rubato {

CrossState::CrossState(Simulation& simulation, unsigned self, Speculation& speculation, Mailbox& mailbox,
                       Collaborators& collaborators)
    : simulation_(simulation),
      space_(*simulation.workspaces[self]),
      mailbox_(mailbox),
      owners_(simulation.owners),
      self_(self),
      speculation_(speculation),
      history_(speculation.history()),
      collaborators_(collaborators),
      checks_(is_cross_state_program()) {
  if (checks_) use();
}

void CrossState::rejoin(std::uint64_t epoch) {
  if (!loans_ && simulation_.peer_facts.lends) {
    use();
    collaborators_.attach(loans_.emplace(simulation_, speculation_, mailbox_, space_));
    speculation_.set_gate(*loans_);
  }
  if (loans_) loans_->begin(epoch), form_granules();
}

// A move may have split a group.
void CrossState::form_granules() {
  for (const std::vector<LpId>& group : simulation_.small_groups) {
    std::vector<LpId> own;
    std::ranges::copy_if(group, std::back_inserter(own), [&](LpId id) { return owners_.of(id) == self_; });
    if (own.size() > 1) speculation_.add_granule(std::move(own));
  }
}

void CrossState::use() {
  if (!std::exchange(is_in_use_, true)) collaborators_.attach(*this);
}

void CrossState::admit(LpId id, bool writes) {
  use();
  // A suspended event could not survive a rollback that spreads to its LP.
  if (speculation_.suspended_count() > 0) Guard::current().abandon();
  if (owners_.of(id) != self_) return loans_ && loans_->borrow(id) ? void() : call_rendezvous();
  if (loans_) loans_->await_turn(id);
  const EventKey& key = speculation_.frame().event().key;
  Lp& lp = space_.lps[id];
  if (speculation_.is_ahead(id, key)) {
    // The event would have to borrow afresh, and meanwhile that LP would run ahead again.
    if (loans_ && loans_->is_borrowing()) call_rendezvous();
    speculation_.doom(id, key);
    Guard::current().abandon();
  }
  space_.counters.peer_accesses += speculation_.frame().peers().has_accessed(id) ? 0 : 1;
  const Granules& granules = speculation_.granules();
  if (Granule* granule = granules.of(id); granule && granule == granules.of(speculation_.frame().event().lp)) {
    if (writes && !speculation_.save(lp, *granule)) Guard::current().abandon();
    return;
  }
  auto record = std::ranges::find(accessed_, id, [](const Record& other) { return other.event.receiver; });
  if (record == accessed_.end()) {
    record = accessed_.emplace(record);
    record->stand_for_access(key, id, Record::Role::read);
  }
  if (!writes) return;
  if (!speculation_.save(lp, *record)) Guard::current().abandon();
  record->role = Record::Role::written;
}

void CrossState::on_side_effects(Lp& lp) {
  if (accessed_.empty()) return;
  history_[lp.last_saved].role = Record::Role::accessing;
  speculation_.forbid_replay(history_[lp.last_saved].event.receiver);
  for (const Record& record : accessed_) {
    Lp& other = space_.lps[record.event.receiver];
    history_.close(other, history_.open() = record, 0);
    // Only checking twins are sure to have marked what they wrote to another LP.
    if (record.role == Record::Role::written)
      checks_ ? Checkpointer::checkpoint_next(other) : Checkpointer::note_outside_change(other);
  }
  spare_records_ += accessed_.size();
  accessed_.clear();
}

// All records of one event are undone together.
void CrossState::on_undo(History::Position position) {
  if (history_[position].role == Record::Role::alone || history_[position].role == Record::Role::lent) return;
  while (history_[position].is_accessed()) --position;
  do {
    const Record& record = history_[position];
    if (!record.undone) speculation_.doom(record.event.receiver, record.event.key);
  } while (++position < history_.head() && history_[position].is_accessed());
}

}  // namespace rubato
