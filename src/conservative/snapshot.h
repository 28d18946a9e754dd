#pragma once

#include "conservative/event_log.h"
#include "kernel/workspace.h"
#include "state/lp_copies.h"

namespace rubato {

// One worker's LPs and pending events as they were when the epoch began. It is taken as the epoch goes: an LP is copied
// when it is first touched, and an event from before the epoch is kept when it leaves the calendar. The epoch's own
// events are told from those by their stamp.
class Snapshot {
 public:
  explicit Snapshot(Workspace& space) : space_(space), copies_(space.arena), events_(space.arena) {}

  // No pending event may have this `stamp`, and no LP may have been saved under this `number`, which counts from 1.
  void begin(std::uint32_t stamp, std::int64_t number);

  bool lacks(const Lp& lp) const { return lp.last_saved != mark_; }
  // Throws OutOfMemory, and then has done nothing.
  void save(Lp& lp);

  bool is_from_before(const Event& event) const { return event.stamp != stamp_; }
  // Its payload now belongs to the snapshot.
  void keep(const Event& event) {
    events_.push(event);
    has_payloads_ |= event.spilled();
  }

  // Each of these ends it. No event may be on its way to the worker.
  void restore();
  void discard();

  std::size_t bytes() const { return copies_.bytes() + events_.bytes(); }
  // Roughly what taking it has cost so far.
  double cost_ns() const;

 private:
  void clear();

  Workspace& space_;
  std::uint32_t stamp_ = 0;
  std::int64_t mark_ = 0;
  LpCopies copies_;
  EventLog events_;
  bool has_payloads_ = false;
  Tally tally_;
  std::uint64_t remote_sends_ = 0;
  std::uint64_t frees_put_off_ = 0;
};

}  // namespace rubato
