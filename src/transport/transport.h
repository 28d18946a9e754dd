// transport/ takes events and output between ranks. Start here, with what travels while workers run, and its part in
// ORCHESTRA's rounds. sync_exchange.h and sync_output.h have what travels at a sync point.
#pragma once

#include <map>

#include "balance/round_figures.h"
#include "gvt/rank_phases.h"
#include "gvt/worker_clock.h"
#include "kernel/protocol.h"
#include "kernel/simulation.h"
#include "queue/mailbox.h"

namespace rubato {

// Who finishes a GVT round for its rank.
class Concluder {
 public:
  // Sees the rank's own report, before the others do. Every worker has handed in its output up to the last GVT.
  virtual void review(Round& own) = 0;
  virtual void conclude(Round& round) = 0;

 protected:
  ~Concluder() = default;
};

// A rank's messages to and from the others, and its part in their GVT rounds. Workers hand in messages without a lock.
// Between slices each tries to serve the transport, and goes back to its events if another is doing so.
//
// Messages are numbered and opened in order, so an anti-message is never received before its event.
class Transport final : public RemoteSink {
 public:
  Transport(Simulation& simulation, GvtRounds<RoundFigures>& rounds, std::span<const WorkerClock> clocks);
  ~Transport();
  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;

  void hand_in(std::span<Event> events, std::uint64_t era, Arena& arena) override;

  // What the calling worker lends to the transport.
  struct Caller {
    unsigned self;
    Mailbox& mailbox;
    Concluder& concluder;
  };
  void try_to_serve(const Caller& caller, Nanos now);

  // For the leader, at a sync point: returns when every message of every rank has been opened.
  void settle(const Caller& caller);
  void begin_epoch(const Plan& plan);

  // The slowest other rank's clock, as last heard.
  const WorkerClock& clock() const { return others_clock_; }

 private:
  friend class RankPhases<RoundFigures>;

  enum class Contents : std::uint32_t { events, clock, output };
  struct Header {
    Contents contents;
    std::uint32_t era;
    std::uint64_t number;
    Time clock;
  };
  struct Message {
    Message* next;
    unsigned to;
    Bytes bytes;  // starting with room for a header
    std::uint32_t era;
  };
  struct Peer {
    std::uint64_t sent = 0;
    std::uint64_t opened = 0;
    std::map<std::uint64_t, Bytes> early;
    Time clock = 0;
  };

  void serve(const Caller& caller, Nanos now);
  void send_all();
  void send(unsigned to, Contents contents, std::uint32_t era, Bytes bytes);
  void send_clock(Nanos now);
  void release_delayed(double share);
  void receive_all();
  void open(unsigned from, const Bytes& bytes);
  void deliver(Unpacker events);
  void publish_clock();

  void start_summing(std::span<const std::uint64_t> counts) { bridge_.start_summing(counts); }
  std::optional<std::uint64_t> sum() { return bridge_.sum(); }
  void start_merging(Round own);
  std::optional<Round> merged();

  Simulation& simulation_;
  Bridge& bridge_;
  std::span<const WorkerClock> clocks_;
  // Any worker pushes; whoever serves takes the whole list, which rules out ABA.
  alignas(apart) SharedWord<Message*> handed_in_{nullptr};
  WorkerClock others_clock_;
  // Whoever sets this acquires all below, and releases it on clearing it.
  alignas(apart) SharedWord<bool> is_served_{false};
  const Caller* caller_ = nullptr;
  RankPhases<RoundFigures> phases_;
  std::vector<Peer> peers_;
  unsigned active_ = 1;
  Time own_clock_ = 0;
  Time told_clock_ = 0;
  Nanos told_at_ = 0;
  Nanos served_at_ = 0;
  Nanos pause_ = 0;  // between two servings
  unsigned next_to_tell_ = 0;
  Time gvt_ = 0;
  Round own_report_;
  std::uint64_t outputs_received_ = 0;
  std::optional<Random> chaos_;
  std::vector<Bridge::Message> delayed_;
};

}  // namespace rubato
