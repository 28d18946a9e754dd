#pragma once

#include <optional>
#include <vector>

#include "balance/balancer.h"
#include "kernel/protocol.h"
#include "machine/backoff.h"
#include "speculation/cross_state.h"
#include "speculation/speculation.h"
#include "timewarp/chaos.h"
#include "timewarp/metering.h"
#include "timewarp/pacing.h"
#include "timewarp/time_sharing.h"
#include "timewarp/tracing.h"
#include "timewarp/window.h"
#include "transport/transport.h"

namespace rubato {

// All that workers share while they run.
struct Exchange {
  Exchange(Simulation& simulation, Balancer& run_balancer)
      : inboxes(simulation.most_workers()),
        clocks(inboxes.size()),
        threads(inboxes.size()),
        rounds(simulation.most_workers(), simulation.ranks.bridge()),
        balancer(run_balancer) {
    if (simulation.ranks.bridge()) transport = std::make_unique<Transport>(simulation, rounds, clocks);
  }

  std::vector<BottomHalf> inboxes;
  std::vector<WorkerClock> clocks;
  std::vector<pthread_t> threads;
  GvtRounds<RoundFigures> rounds;
  Balancer& balancer;
  std::unique_ptr<Transport> transport;  // only among ranks
  std::uint64_t epochs = 0;
  RoundFigures idle_totals;  // of the workers that take no part in this epoch
};

// One thread's Time Warp.
class alignas(apart) Worker final : private Concluder {
 public:
  // On that thread.
  Worker(Simulation& simulation, Exchange& exchange, unsigned self);

  // Runs until GVT calls for a sync point, and returns with nothing speculative left; or sooner, if the run fails.
  void work(const Plan& plan);

  // After that: the first for the leader, and then the second on each worker's thread.
  void settle_with_ranks();
  void empty_inbox(bool drops_cancelled) {
    mailbox_.receive(space_.calendar);
    if (drops_cancelled) space_.drop_cancelled();
    space_.next_event();  // which sorts the calendar, or the leader would have to
  }
  // At a sync point: frees what only Time Warp needs.
  void release() { mailbox_.reclaim_all(), speculation_.release(); }
  const std::optional<Halt>& halt() const { return halt_; }
  Speculation& speculation() { return speculation_; }
  RoundFigures totals() const {
    return {.committed = space_.tally.events,
            .undone = space_.counters.undone_events,
            .incremental = space_.counters.incremental_events,
            .bytes_in_use = space_.arena.in_use()};
  }

 private:
  friend class GvtPhases<RoundFigures>;
  friend class TimeSharing;

  enum class Stall { none, window, gvt };
  enum class Loop { plain, interleaved, watched };

  void join(const Plan& plan);
  bool is_finished() const { return sync_due_ || simulation_.failure.happened(); }
  void receive();
  std::size_t run_slice();
  bool is_slice_timed() const;
  const Event* first_of_slice();
  std::size_t slice_length();
  void run_slice(History::Position end);
  template <Loop loop>
  [[gnu::noinline]] void run_events(History::Position until, std::uint64_t byte_limit);
  const Event* next_event();
  bool has_room() const;
  void prepare_to_exchange();
  void end_simulated_slice(std::size_t events) const;
  void refill_simulated_caches() const;
  void keep_time(std::size_t ran);
  void step_gvt(Nanos now);
  void commit(const Round& round);
  void supervise();
  bool should_interleave() const;
  void leave();

  // Runs model code, and deals with an event that does not complete. Says whether all did.
  template <class Body>
  bool attempt(Body body) {
    const Ending ending = (Fence::Raised(), Guard::current().attempt(body));
    return ending == Ending::completed || (recover(ending), false);
  }
  void recover(Ending ending);

  // The phases of a GVT round.
  void cut() { mailbox_.cut(urgent_before_); }
  Round report();
  void review(Round& own) override;
  void conclude(Round& round) override;

  Simulation& simulation_;
  Workspace& space_;
  Exchange& exchange_;
  unsigned self_;
  Transport* transport_;
  Mailbox mailbox_;
  Collaborators collaborators_;
  Speculation speculation_;
  Window window_;
  Pacing pacing_;
  GvtPhases<RoundFigures> phases_;
  Backoff backoff_{false};

  TimeSharing time_sharing_{*this};
  CrossState cross_state_;
  Metering metering_;
  std::optional<Chaos> chaos_;
  std::optional<Tracing> tracing_;

  Plan plan_;
  EventKey gvt_;
  Time urgent_before_ = never;  // later events may wait for their batches to fill
  bool sync_due_ = false;
  bool is_interruptible_ = false;
  bool interleaves_ = false;    // see Speculation::while_lp_is_fetched
  bool is_output_due_ = false;  // for a sync point, which only a round that is under way can ask all ranks for
  std::optional<Halt> halt_;
  std::uint64_t bytes_allowed_ = 0;
  Stall stall_ = Stall::none;  // what the last turn waited for
  Nanos now_ = 0;
  Nanos timed_slice_ns_ = 0;   // of the last slice, if that was timed by itself
  Nanos timed_commit_ns_ = 0;  // before it; that goes with the events, so longer slices would not save it
};

}  // namespace rubato
