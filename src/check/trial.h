// check/ looks for what no fence can stop: pointers into other LPs, the clock, and dependence on addresses or on
// uninitialised memory. It runs events on trial, more than once and under changed conditions, and sees whether they do
// the same. Start here. examination.h judges trials; audit.h samples every run with them, and checker.h is --check.
#pragma once

#include <optional>
#include <vector>

#include "guard/probe.h"
#include "kernel/simulation.h"

namespace rubato {

// Runs some pending events, and those that they cause, and then undoes it all. Only at a sync point.
//
// It must be unable to do harm. The fence keeps it from shared memory and from the world. Pointers into other LPs,
// which the fence can't see being followed, are spoiled for as long as it lasts.
class Trial final : private PeerArbiter, private Scheduler {
 public:
  struct Limits {
    std::size_t events;
    Nanos ns;           // on a core, so that a busy machine does not make it see less
    std::size_t bytes;  // of the LPs that it may copy
    bool asks_for_results;
  };
  struct Perturbation {
    bool clocks = false;
    bool addresses = false;     // of new blocks
    bool fresh_memory = false;  // new blocks and the stack hold a pattern, not zeroes
  };
  static constexpr std::uint8_t pattern = 0xa5;

  // An event, or an LP as the last has left it, with a hash of what a user could see of that.
  struct Step {
    Time time = 0;
    LpId lp = 0;
    std::uint64_t hash = 0;

    bool operator==(const Step&) const = default;
  };
  struct Transcript {
    std::size_t events = 0;    // that completed
    std::size_t skipped = 0;   // as the fence had stopped them, or an earlier one of their LP
    std::vector<Step> steps;   // the completed ones, and then their LPs
    Bytes memory;              // the LPs' live blocks, and the payloads that they sent
    std::uint64_t layout = 0;  // a hash of where those blocks lie
    Ending ending = Ending::completed;
    Step last;  // the event that did not complete
    std::optional<Breach> breach;
    Probe probe;
    Step clock_reader;
  };

  // `directory` lists the words of shared memory that point into LPs.
  Trial(Simulation& simulation, std::vector<Event> seeds, std::span<std::byte* const> directory, const Limits& limits);
  Trial(const Trial&) = delete;
  Trial& operator=(const Trial&) = delete;

  // The first may end at any limit. Later ones run as many events, unless something goes wrong.
  Transcript run(Perturbation perturbation);

 private:
  class SpoiledDirectory {
   public:
    explicit SpoiledDirectory(std::span<std::byte* const> slots);
    ~SpoiledDirectory();
    SpoiledDirectory(const SpoiledDirectory&) = delete;
    SpoiledDirectory& operator=(const SpoiledDirectory&) = delete;

   private:
    std::vector<std::byte*> slots_;
  };
  struct Copy {
    LpId lp;
    Time time;
    std::vector<std::max_align_t> bytes;
    bool is_stopped = false;  // the fence has left it half changed
  };

  void run_events(Transcript& transcript);
  bool run_event(const Event& event, Transcript& transcript);
  void note_lp(const Copy& copy, Transcript& transcript);
  // Null if it may copy no more.
  Copy* save(LpId id, Time time);
  template <class Body>
  Ending attempt(Body body);

  void admit(LpId id, bool writes) override;
  void call_rendezvous() override { Guard::current().abandon(); }
  void run_earlier_events() override;
  void wait_until_safe() override { Guard::current().abandon(); }
  bool is_safe(const EventKey& /*key*/) const override { return false; }

  Simulation& simulation_;
  Workspace& space_;
  std::vector<Event> seeds_;
  Limits limits_;
  SpoiledDirectory directory_;
  Sharing::Closure closure_;
  bool is_first_ = true;
  bool has_reached_out_ = false;  // the last event, into another LP
  Nanos deadline_ = 0;
  Breach breach_;               // of the last attempt that was fenced
  std::vector<Event> pending_;  // a heap
  std::vector<Copy> copies_;
  std::size_t copied_bytes_ = 0;
};

}  // namespace rubato
