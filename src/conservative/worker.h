#pragma once

#include <rubato/random.h>

#include "conservative/gateway.h"
#include "conservative/snapshot.h"
#include "conservative/watchdog.h"
#include "kernel/protocol.h"

namespace rubato {

// One go at an epoch: the first, or a replay.
struct Pass {
  Plan plan;
  EventKey ceiling;
  bool is_replay = false;
  Time width = 0;           // see Windows
  double least_length = 0;  // as a multiple of what its snapshot has cost
  std::uint32_t stamp = 0;  // these two are for the Snapshot
  std::int64_t number = 0;
};

// How a pass has left one worker.
struct PassEnd {
  EventKey ceiling;  // these two are the same for all
  Time width = 0;
  bool has_overshot = false;  // it has begun an event at or after the ceiling
  bool is_starved = false;    // of memory
  Time least_delay = never;
  double busy_share = 0;
  std::optional<Halt> halt{};  // it may lie beyond the ceiling
};

// One thread's part in the rounds. Inside a window, it runs the serial engine's loop.
class alignas(apart) ConservativeWorker final : private PeerArbiter {
 public:
  // On that thread, as are all its calls but end() and release().
  ConservativeWorker(Simulation& simulation, Board& board, unsigned self);

  // Returns with every event in its receiver's calendar; or sooner, if the run fails. Follow it with one of the others.
  void run(const Pass& pass);
  const PassEnd& end() const { return end_; }
  void commit() { snapshot_.discard(); }
  void undo();
  void release() { gateway_.reset(), outbox_.reset(), space_.arena.drop_spares_in_small_pages(); }

 private:
  void join(const Pass& pass);
  std::optional<Status> receive(std::int64_t round);
  bool serve_gateway(std::int64_t round);
  void take_in(const Event& event);
  void run_window(std::int64_t round, const EventKey& limit, bool may_widen);
  void run_up_to(const EventKey& limit);
  std::uint32_t enough_events() const { return std::max(Windows::usually_enough, pass_.plan.round_events); }
  bool has_had_enough(const EventKey& limit, Nanos start);
  template <bool is_watched>
  void run_events(const EventKey& limit);
  bool save(Lp& lp);
  void send_across(const Event& event);
  void note_side_effects();
  void cut_short(Ending ending);
  void halt(const Halt& halt);
  void lower_ceiling(const EventKey& key) { status_.ceiling = std::min(status_.ceiling, key); }
  void post();
  void note_wishes();
  void misbehave();

  // False if the run has failed meanwhile.
  template <class Condition>
  bool await(Condition condition);

  void admit(LpId id, bool writes) override;
  void call_rendezvous() override;

  Simulation& simulation_;
  Workspace& space_;
  const Owners& owners_;
  Board& board_;
  unsigned self_;
  Snapshot snapshot_;
  Watchdog watchdog_;
  std::optional<Outbox> outbox_;
  std::optional<Gateway> gateway_;  // the first worker's, among ranks
  std::optional<Random> chaos_;

  Event running_{};  // or the last that ran
  Time last_limit_ = 0;
  Status status_;
  std::array<EventKey, 2> lowest_sent_{};  // in this round, and in the last
  Pass pass_;
  PassEnd end_;
  bool is_watched_ = false;
  bool wants_rendezvous_ = false;
  std::size_t held_bytes_ = 0;
  std::uint64_t events_unchecked_ = 0;  // since the clock was last read
  Nanos began_ = 0;
  Nanos waited_ns_ = 0;
};

}  // namespace rubato
