#pragma once

#include <optional>
#include <vector>

#include "engine/balancer.h"
#include "engine/chaos.h"
#include "engine/courier.h"
#include "engine/speculation.h"
#include "engine/window.h"
#include "guard/streams.h"
#include "gvt/thread_phases.h"
#include "machine/backoff.h"

namespace rubato {

// All that workers share while they run.
struct Exchange {
  Exchange(Simulation& simulation, Seating& seating)
      : inboxes(simulation.most_workers()),
        clocks(inboxes.size()),
        rounds(simulation.most_workers(), simulation.ranks.bridge()),
        balancer(simulation, seating) {
    if (simulation.ranks.bridge()) courier = std::make_unique<Courier>(simulation, rounds, clocks);
  }

  std::vector<BottomHalf> inboxes;
  std::vector<WorkerClock> clocks;
  GvtRounds rounds;
  Balancer balancer;
  std::unique_ptr<Courier> courier;  // only among ranks
};

// What the leader decides at a meeting, for the stretch until the next.
struct Agenda {
  unsigned active = 1;            // the workers that take part
  bool crowded = false;           // they outnumber the cores
  Report dormant{};               // the totals of the other workers
  std::uint64_t least_stamp = 1;  // above any that an LP's earlier owner has used
  Time horizon = never;
  bool heeds_interrupt = true;
  StreamFormats formats{};
};

// One thread's Time Warp.
class alignas(apart) Worker final : private Supervisor, private Concluder {
 public:
  Worker(Simulation& simulation, Exchange& exchange, unsigned self);

  // Runs until GVT calls for a meeting, and returns with nothing speculative left. It returns early if the run fails.
  void work(const Agenda& agenda);

  // For the leader, at a meeting.
  void receive() { post_.receive(space_.calendar); }
  void send_abroad(const Event& event) { post_.send(Owners::other_rank, event); }
  void settle_with_ranks();
  const Halt* halt() const { return speculation_.lowest_halt(); }
  const std::optional<Halt>& rendezvous() const { return rendezvous_; }
  const LoadMeter& meter() const { return meter_; }
  std::uint64_t stamp() const { return speculation_.stamp(); }
  void forget_checkpoints() { speculation_.forget_checkpoints(); }
  Report totals() const {
    return {.committed = space_.tally.events,
            .undone = space_.counters.undone_events,
            .incremental = space_.counters.incremental_events,
            .bytes_in_use = space_.arena.in_use()};
  }

 private:
  friend class GvtPhases;

  void join(const Agenda& agenda);
  std::size_t run_slice();
  void run_events(std::size_t& ran);
  const Event* next_event();
  bool has_room() const;
  void make_room(EventKey next);
  void prepare_to_exchange();
  void exchange();
  void keep_time(std::size_t ran);
  void step_gvt();
  void record_phase(bool was_idle, bool had_reported);
  void supervise();
  void wind_up();
  template <class Body>
  void attempt(Body body) {
    if (const Ending ending = Guard::current().attempt(body); ending != Ending::completed) recover(ending);
  }
  void recover(Ending ending);

  // The phases of a GVT round.
  void cut() { post_.cut(); }
  Report report();
  void review(Report& own) override;
  void conclude(Report& round) override;

  // Time-sharing; see time_sharing.cpp.
  void run_earlier_events() override { interlude(false); }
  void wait_until_safe() override { interlude(true); }
  bool is_safe(const EventKey& key) const override { return !(gvt_ < key); }
  void admit(LpId id, bool writes) override { speculation_.admit(id, writes); }
  void call_rendezvous() override { speculation_.call_rendezvous(); }
  void interlude(bool until_safe);
  bool serve_earlier_events(const EventKey& key, bool until_safe);

  Simulation& simulation_;
  Workspace& space_;
  unsigned self_;
  Courier* courier_;
  Post post_;
  Speculation speculation_;
  Window window_;
  GvtPhases phases_;
  Backoff backoff_{false};
  Balancer& balancer_;
  Effort& effort_;
  LoadMeter meter_;
  std::optional<Chaos> chaos_;
  Agenda agenda_;

  EventKey gvt_;
  std::optional<Halt> rendezvous_;
  bool meeting_due_ = false;
  std::uint64_t bytes_allowed_ = 0;
  std::size_t since_round_ = 0;  // events
  Nanos working_ns_ = 0;
  std::uint64_t slices_ = 0;
  std::uint64_t executed_ = 0;
  Nanos round_ended_ = 0;
  Nanos now_ = 0;
  Nanos phase_began_ = 0;
  Effort recorded_effort_;
  Nanos timed_slice_ns_ = 0;                                    // of the last slice, if that was timed by itself
  enum class Stall { none, window, gvt } stall_ = Stall::none;  // what the last turn waited for
};

}  // namespace rubato
