#pragma once

#include <map>

#include "engine/simulation.h"
#include "engine/window.h"
#include "gvt/rank_phases.h"
#include "queue/post.h"

namespace rubato {

// Who finishes a GVT round for its rank.
class Concluder {
 public:
  // Sees the rank's own report, before the others do. Every worker has handed in its output up to the last GVT.
  virtual void review(Report& own) = 0;
  virtual void conclude(Report& round) = 0;

 protected:
  ~Concluder() = default;
};

// A rank's mail to and from the others, and its part in their GVT rounds. Workers hand in parcels without a lock.
// Between slices each tries to be the courier, and goes back to its events if another is.
//
// Parcels are numbered and opened in order, so an anti-message is never received before its event.
class Courier final : public Abroad {
 public:
  Courier(Simulation& simulation, GvtRounds& rounds, std::span<const WorkerClock> clocks);
  ~Courier();
  Courier(const Courier&) = delete;
  Courier& operator=(const Courier&) = delete;

  void hand_in(std::span<Event> events, std::uint64_t era, Arena& arena) override;

  // What the calling worker lends to the courier.
  struct Hands {
    unsigned self;
    Post& post;
    Concluder& concluder;
  };
  void try_to_serve(const Hands& hands, Nanos now);

  // For the leader, at a meeting: returns when every parcel of every rank has been opened.
  void settle(const Hands& hands);
  void set_active(unsigned workers) { active_ = workers; }

  // The slowest other rank's clock, as last heard.
  const WorkerClock& clock() const { return others_clock_; }

 private:
  friend class RankPhases;

  enum class Contents : std::uint32_t { events, clock, output };
  struct Label {
    Contents contents;
    std::uint32_t era;
    std::uint64_t number;
    Time clock;
  };
  struct Parcel {
    Parcel* next;
    unsigned to;
    Bytes bytes;  // starting with room for a label
    std::uint32_t era;
  };
  struct Peer {
    std::uint64_t sent = 0;
    std::uint64_t opened = 0;
    std::map<std::uint64_t, Bytes> early;
    Time clock = 0;
  };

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
  void start_merging(Report own);
  std::optional<Report> merged();

  Simulation& simulation_;
  Bridge& bridge_;
  std::span<const WorkerClock> clocks_;
  // Any worker pushes; the courier takes the whole list, which rules out ABA.
  alignas(apart) std::atomic<Parcel*> handed_in_{nullptr};
  WorkerClock others_clock_;
  // Whoever sets this acquires all below, and releases it on clearing it.
  alignas(apart) std::atomic<bool> is_served_{false};
  const Hands* hands_ = nullptr;
  RankPhases phases_;
  std::vector<Peer> peers_;
  unsigned active_ = 1;
  Time own_clock_ = 0;
  Time told_clock_ = 0;
  Nanos told_at_ = 0;
  unsigned next_to_tell_ = 0;
  Time gvt_ = 0;
  Report own_report_;
  std::uint64_t outputs_received_ = 0;
  std::optional<Random> chaos_;
  std::vector<Bridge::Message> delayed_;
};

}  // namespace rubato
