// Speculation's part in cross-state access. A guest has a record of its own, straight after its host's and with the
// same key, so a straggler for either finds the event. An event with guests is never replayed: each LP that it changed
// takes a checkpoint before its next one.
#include "engine/speculation.h"

namespace rubato {

void Speculation::admit(LpId id, bool writes) {
  // A rollback may now spread from one LP to others, which a suspended event could not survive.
  has_had_guests_ = true;
  if (!suspended_.empty()) Guard::current().abandon();
  if (owners_.of(id) != self_) call_rendezvous();
  const EventKey& key = frame_->sandbox().key();
  Lp& lp = space_.lps[id];
  if (history_.has_reached(lp, key)) {
    to_roll_back_.push_back({id, key});
    Guard::current().abandon();
  }
  auto guest = std::ranges::find_if(guests_, [&](const Record& record) { return record.event.receiver == id; });
  if (guest == guests_.end()) {
    guest = guests_.insert(guest, Record{});
    guest->event.assign(key, id, 1, 0, 0);
    guest->allocated = allocated_lines();
    guest->silent = true;
    guest->role = Record::Role::read_guest;
  }
  if (!writes) return;
  if (lp.body.is_whole_state()) {
    guest->body = lp.body;
  } else if (!log_guest(lp, *guest)) {
    Guard::current().abandon();
  }
  guest->role = Record::Role::written_guest;
}

bool Speculation::log_guest(Lp& lp, Record& guest) {
  try {
    guest.checkpoint = checkpointer_.log(lp, guest.event);
    return guest.logged = true;
  } catch (const OutOfMemory&) {
    starved_ = true;
    return false;
  }
}

void Speculation::call_rendezvous() {
  wants_rendezvous_ = true;
  Guard::current().abandon();
}

void Speculation::close_guests(Lp& host) {
  history_[host.last_record].role = Record::Role::host;
  Checkpointer::checkpoint_next(host);
  for (const Record& guest : guests_) {
    Lp& lp = space_.lps[guest.event.receiver];
    history_.open() = guest;
    history_.close(lp);
    // Only checking twins are sure to have marked what they wrote to a guest.
    if (guest.role == Record::Role::written_guest)
      checks_ ? Checkpointer::checkpoint_next(lp) : Checkpointer::note_outside_change(lp);
  }
  space_.counters.peer_accesses += guests_.size();
  guests_.clear();
}

void Speculation::doom_party_of(History::Position position) {
  while (history_[position].is_guest()) --position;
  do {
    const Record& record = history_[position];
    if (!record.undone) to_roll_back_.push_back({record.event.receiver, record.event.key});
  } while (++position < history_.head() && history_[position].is_guest());
}

}  // namespace rubato
