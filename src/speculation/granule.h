// The granular objects of Granular Time Warp Objects: a group of LPs on one worker that runs, is saved and rolls back
// as one. Its members' events run in order, so one of them may reach into another with no record of that.
//
// A checkpoint is of the whole group, but each member is copied only when it is first about to change. A rollback
// restores those copies, and coasts forward through the events of all members together. An event that can't be replayed
// ends its checkpoint's interval, and a change from outside the group has an interval to itself.
#pragma once

#include <deque>
#include <list>
#include <unordered_map>

#include "base/counters.h"
#include "state/lp_table.h"
#include "state/tuner.h"

namespace rubato {

class Granule {
 public:
  Granule(std::vector<LpId> members, Arena& arena, Counters& counters, Tuner::Orders& orders)
      : members_(std::move(members)), arena_(arena), counters_(counters), orders_(orders) {}
  ~Granule() { drop_before(no_event); }
  Granule(const Granule&) = delete;
  Granule& operator=(const Granule&) = delete;

  std::span<const LpId> members() const { return members_; }
  // Whether it has changed at or after the key, and strictly after.
  bool has_reached(const EventKey& key) const { return !intervals_.empty() && !(intervals_.back().last < key); }
  bool has_passed(const EventKey& key) const { return !intervals_.empty() && key < intervals_.back().last; }

  // Before a member's event; before that changes another member; and before anything else changes one.
  // After OutOfMemory the granule is still sound, and lacks the change.
  void log(Lp& lp, const Event& event);
  void save(Lp& lp);
  void save_for_outsider(Lp& lp, const EventKey& key);
  // The last event must never be replayed.
  void end_interval() { is_open_ = false; }

  // For a key that it has reached. Restores the checkpoint before that, and gives the events to replay.
  std::span<const Event> rewind(const EventKey& key);
  void note_replay(std::size_t events, Nanos cost);
  // No rollback will go back before `gvt`.
  void drop_before(const EventKey& gvt);

 private:
  struct Copy {
    Lp* lp;
    HeapAge age;
    std::span<std::byte> memory;
  };
  // A checkpoint, and what has run since.
  struct Interval {
    std::vector<Copy> copies;
    ArenaVector<Event> events;  // they own copies of their spilled payloads
    EventKey last;              // of those, or of the change from outside
    std::int64_t room_for_payloads;
  };

  bool is_checkpoint_due() const;
  void begin_interval();
  unsigned best_length();
  void forget_dead_extents(Lp& lp) const;
  void release(Interval& interval);

  std::vector<LpId> members_;
  Arena& arena_;
  Counters& counters_;
  Tuner::Orders& orders_;
  std::deque<Interval> intervals_;
  bool is_open_ = false;  // the newest may take more events
  unsigned length_ = 1;   // and so many in all

  // First guesses, on the careful side. The last two fade together.
  float event_ns_ = 2000;
  float checkpoint_bytes_ = 0;
  float recent_events_ = 20;
  float recent_rollbacks_ = 1;
};

// Those of one worker.
class Granules {
 public:
  // Null for an LP that is in none.
  Granule* of(LpId id) const {
    if (all_.empty()) [[likely]]
      return nullptr;
    const auto found = by_member_.find(id);
    return found == by_member_.end() ? nullptr : found->second;
  }

  void add(std::vector<LpId> members, Arena& arena, Counters& counters, Tuner::Orders& orders) {
    Granule& granule = all_.emplace_back(std::move(members), arena, counters, orders);
    for (const LpId id : granule.members()) by_member_[id] = &granule;
  }
  // With `keep_little`, no event may be running.
  void drop_before(const EventKey& gvt, bool keep_little) {
    for (Granule& granule : all_) {
      if (keep_little) granule.end_interval();
      granule.drop_before(gvt);
    }
  }
  // All their events must have committed.
  void clear() { by_member_.clear(), all_.clear(); }

 private:
  std::list<Granule> all_;
  std::unordered_map<LpId, Granule*> by_member_;
};

}  // namespace rubato
