#pragma once

#include <rubato/random.h>

#include <deque>
#include <unordered_map>
#include <utility>

#include "base/clock.h"
#include "base/zone.h"
#include "machine/fence_gate.h"
#include "simulator/caches.h"
#include "simulator/noise.h"
#include "simulator/schedule.h"

namespace rubato::simulator {

struct Host;

// One virtual clock. Between two calls it moves by the time that its thread has really taken, or with fixed costs by a
// little. In a call it moves by what the Spec says.
class Core final : public SimulatedCore {
 public:
  Core(Host& host, unsigned self);

  // The calling thread waits for this core's turn, and runs on it from then on. Later it hands the core to another
  // thread with the turn, or leaves it empty.
  void take();
  void hand_over();
  void leave();
  // Makes another core of the host due.
  void start(unsigned other);
  // Finds what a call costs, so as to leave that out.
  void calibrate();

  unsigned cores() const override;
  int node_of(unsigned core) const override;
  Nanos now() override;
  void spend(Nanos ns) override;
  void idle(Nanos longest) override;
  void touch(const void* address, Touch touch) override;
  void pull(const void* start, std::size_t bytes, unsigned worker) override;
  void await_pulls() override;
  void populate(void* pages, std::size_t bytes) override;
  void place(const void* pages, std::size_t bytes, int node) override;
  void resume_work(const std::function<void()>& refill) override;
  void note_events(std::size_t count, const void* state) override;
  Nanos fixed_event_ns() const override { return spec_.event; }
  void begin_long_event() override;
  Nanos take_debt() override;
  Nanos pay(Nanos debt) override;
  void signal(unsigned worker) override;
  bool passes_tick_on() override;

  // While it exists the simulator is at work, which takes no virtual time.
  class Call {
   public:
    explicit Call(Core& core) : core_((core.stop_timing(), core)) {}
    ~Call() { core_.start_timing(); }
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;

   private:
    ZoneScope engine_{Zone::engine};
    Core& core_;
    FenceGap gap_;
  };

  // These are for inside a Call.
  Nanos& clock() { return clock_; }
  // Lets the cores run that are behind this one.
  void let_others_catch_up();
  // If it idles before it is told again, it wakes by then, and for any later message.
  void listen(Nanos next_arrival);

 private:
  void start_timing();
  void stop_timing();
  void charge_fixed_cost(std::size_t events);
  void watch_for_noise();
  Nanos time_without_core(Nanos real_now);
  void wait_until(Nanos time);

  Host& host_;
  const Spec& spec_;
  Schedule& schedule_;
  unsigned self_;   // in its host
  unsigned place_;  // in the schedule
  Nanos clock_ = 0;
  Nanos settled_at_ = 0;  // the clock when others last caught up
  Nanos prefetched_at_ = 0;
  Nanos next_arrival_ = Schedule::absent;
  Nanos signalled_at_ = Schedule::absent;
  bool is_paying_ = false;
  bool is_cold_ = false;
  double event_ns_ = 0;  // lately
  Nanos stretch_ = 0;    // since it last resumed work or noted events; these four are real
  Nanos timed_since_ = 0;
  Nanos stopped_at_ = 0;
  Nanos lost_before_ = 0;
  std::size_t prepaid_events_ = 0;
  unsigned ticks_ = 0;  // since its last event ended
  Nanos tolerated_lead_;
  Random jitter_;
};

// The part of the machine that one rank has.
struct Host {
  Host(const Spec& machine, unsigned own_rank, Schedule& shared) : spec(machine), rank(own_rank), schedule(shared) {
    for (unsigned core = 0; core < spec.cores; ++core) cores.emplace_back(*this, core);
  }

  const Spec spec;
  const unsigned rank;
  Schedule& schedule;
  Caches caches{spec};
  std::unordered_map<std::uintptr_t, int> nodes;  // by huge page
  Noise noise;
  Nanos call_ns = 0;
  std::deque<Core> cores;
};

}  // namespace rubato::simulator
