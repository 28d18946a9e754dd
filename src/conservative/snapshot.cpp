#include "conservative/snapshot.h"

namespace rubato {

void Snapshot::begin(std::uint32_t stamp, std::int64_t number) {
  stamp_ = stamp;
  mark_ = -number;
  tally_ = space_.tally;
  remote_sends_ = space_.counters.remote_sends;
  frees_put_off_ = space_.frame.heap().frees_put_off();
}

void Snapshot::save(Lp& lp) {
  copies_.save(lp);
  lp.last_saved = mark_;
}

void Snapshot::restore() {
  Arena& arena = space_.arena;
  Calendar& calendar = space_.calendar;
  space_.counters.saved_bytes += bytes();
  space_.counters.restored_bytes += bytes();
  copies_.restore();  // first, as refilling the calendar needs memory
  calendar.take_all().drain(
      arena, [&](const Event& event) { is_from_before(event) ? calendar.push(event) : release_spill(arena, event); });
  events_.drain([&](const Event& event) { calendar.push(event); });
  space_.counters.undone_events += space_.tally.events - tally_.events;
  space_.counters.remote_sends = remote_sends_;
  space_.tally = tally_;
  clear();
}

void Snapshot::discard() {
  if (has_payloads_) events_.for_each([&](const Event& event) { release_spill(space_.arena, event); });
  space_.counters.saved_bytes += bytes();
  copies_.discard(space_.frame.heap().frees_put_off() != frees_put_off_);
  clear();
}

void Snapshot::clear() {
  events_.clear();
  has_payloads_ = false;
}

double Snapshot::cost_ns() const {
  return LpCopies::cost_ns(static_cast<double>(copies_.count()),
                           static_cast<double>(copies_.read_bytes() + events_.bytes()));
}

}  // namespace rubato
