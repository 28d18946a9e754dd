#include "conservative/snapshot.h"

namespace rubato {
namespace {

// Rough costs on a current server, with the model's data that the copies push out of the cache. They only space
// snapshots out, so a factor of two does no harm.
constexpr double ns_per_copied_lp = 20;
constexpr double ns_per_copied_byte = 0.15;

}  // namespace

void Snapshot::begin(std::uint32_t stamp, std::int64_t number) {
  stamp_ = stamp;
  mark_ = -number;
  tally_ = space_.tally;
  remote_sends_ = space_.counters.remote_sends;
  frees_put_off_ = space_.frame.heap().frees_put_off();
}

void Snapshot::save(Lp& lp) {
  std::byte* item = copies_.reserve(sizeof(void*) + most_copy_bytes(lp));
  if (!lp.extents.empty()) lps_with_extents_.push_back(&lp);
  new (item) Lp*(&lp);
  copies_.advance_to(copy_lp(lp, item + sizeof(void*)));
  lp.last_saved = mark_;
  ++lps_;
}

void Snapshot::restore() {
  Arena& arena = space_.arena;
  Calendar& calendar = space_.calendar;
  copies_.for_each([&](const std::byte* item) {
    return restore_lp(**reinterpret_cast<Lp* const*>(item), item + sizeof(void*), arena);
  });
  space_.counters.saved_bytes += bytes();
  space_.counters.restored_bytes += bytes();
  copies_.clear();  // refilling the calendar needs memory
  calendar.take_all().drain(
      arena, [&](const Event& event) { is_from_before(event) ? calendar.push(event) : release_spill(arena, event); });
  events_.drain(arena, [&](const Event& event) { calendar.push(event); });
  space_.counters.undone_events += space_.tally.events - tally_.events;
  space_.counters.remote_sends = remote_sends_;
  space_.tally = tally_;
  clear();
}

void Snapshot::discard() {
  if (has_payloads_) events_.for_each([&](const Event& event) { release_spill(space_.arena, event); });
  if (space_.frame.heap().frees_put_off() != frees_put_off_) {
    for (Lp* lp : lps_with_extents_) lp->extents.forget_before(lp->body.heap.age(), space_.arena);
  }
  clear();
}

void Snapshot::clear() {
  space_.counters.saved_bytes += bytes();
  copies_.clear();
  events_.clear(space_.arena);
  lps_with_extents_.clear();
  lps_ = 0;
  has_payloads_ = false;
}

double Snapshot::cost_ns() const {
  return ns_per_copied_lp * static_cast<double>(lps_) + ns_per_copied_byte * static_cast<double>(bytes());
}

}  // namespace rubato
