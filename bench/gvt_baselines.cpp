// ORCHESTRA beside the two GVT algorithms that Tocci's thesis compares it with, on a simulated machine:
//
//   RUBATO_MACHINE=cores=16,ranks=8,event=150000 gvt-baselines orchestra|fujimoto-hybinette|acknowledgements
//
// Each worker runs the same number of made-up events, which cost what the machine says, and hand off as often as those
// of PCS do. The first rank prints its workers' mean seconds, those of them between events, and a round's. Only one
// simulated core runs at a time, so plain containers will do, and the SharedWords stand for what real threads would
// contend for.
#include <rubato/random.h>

#include <cstdio>
#include <list>
#include <mutex>
#include <numeric>
#include <set>
#include <utility>

#include "gvt/rank_phases.h"
#include "machine/backoff.h"
#include "machine/thread.h"
#include "simulator/simulator.h"

using namespace rubato;

namespace {

constexpr int events_each = 400;
constexpr int pending_each = 64;
constexpr double handoff_chance = 0.12;
// Of the hand-offs. A rank's 4,096 / 8 cells are a strip of the hexagons.
constexpr double other_rank_chance = 0.1;
constexpr double other_worker_chance = 0.6;
// As in the engine. The thesis's simulator waits a second, which would hide any difference.
constexpr Nanos between_rounds = 1'000'000;

using Lowest = Report<NoPayload>;

struct Letter {
  enum class Kind { event, acknowledgement, start, report, result } kind;
  Time time = 0;
  std::uint64_t era = 0;
};

class Lock {
 public:
  bool try_lock() {
    return !is_taken_.load(std::memory_order_relaxed) && !is_taken_.exchange(true, std::memory_order_acquire);
  }
  void lock() {
    for (Backoff backoff(false); !try_lock();) backoff.pause(wall_clock());
  }
  void unlock() { is_taken_.store(false, std::memory_order_release); }

 private:
  alignas(apart) SharedWord<bool> is_taken_{false};
};

// One rank: its workers' events, and its messages. Each algorithm fills in the rest.
class Kernel {
 public:
  Kernel(Bridge& bridge, unsigned workers) : bridge_(bridge), workers_(workers) {}
  virtual ~Kernel() = default;

  void work(unsigned self) {
    Worker& worker = workers_[self];
    Random random(bridge_.rank(), self);
    while (worker.pending.size() < pending_each) worker.pending.insert(random.exponential(1));
    for (int left = events_each; left > 0; --left) {
      const Time now = worker.pending.extract(worker.pending.begin()).value();
      if (now < gvt_) throw Error("the GVT has passed an event");
      worker.running = now;
      simulated::note_events(1, nullptr);
      simulated::resume_work([] {});
      const Nanos ended = wall_clock();
      worker.pending.insert(now + random.exponential(1));
      if (random.chance(handoff_chance)) hand_off(self, now, random);
      worker.running = never;
      if (transport_.try_lock()) serve(), transport_.unlock();
      step(self);
      between_events_ += wall_clock() - ended;
    }
  }

  double seconds_between_events() const {
    return 1e-9 * static_cast<double>(between_events_) / static_cast<double>(workers_.size());
  }
  double round_seconds() const { return 1e-9 * static_cast<double>(in_rounds_) / std::max(rounds_, 1); }
  Time gvt() const { return gvt_; }

 protected:
  struct Worker {
    std::multiset<Time> pending;
    Time running = never;
    Time lowest_sent = never;  // since the round began
    std::uint64_t era = 0;

    Lowest lowest() const { return {EventKey::start_of(std::min({*pending.begin(), running, lowest_sent}))}; }
  };

  // Between a worker's events; and for whoever serves the transport, on each message and after them.
  virtual void step(unsigned self) = 0;
  virtual void on_send(unsigned self, Time time) = 0;
  virtual void on_departure(unsigned rank, const Letter& letter) = 0;
  virtual void on_letter(unsigned rank, const Letter& letter) = 0;
  virtual void on_served() = 0;

  void send(unsigned rank, const Letter& letter) {
    Bytes bytes;
    pack(bytes, letter);
    bridge_.send(rank, std::move(bytes));
  }
  void send_all() {
    for (const auto& [rank, letter] : std::exchange(handed_in_, {})) on_departure(rank, letter), send(rank, letter);
  }

  bool is_round_due() const { return wall_clock() - ended_at_ > between_rounds; }
  void note_start() { began_at_ = began_at_ > 0 ? began_at_ : wall_clock(); }
  void note_result(Time gvt) {
    gvt_ = gvt;
    ended_at_ = wall_clock();
    in_rounds_ += ended_at_ - std::exchange(began_at_, 0);
    ++rounds_;
  }

  void start_merging_lowest(const Lowest& own) {
    Bytes bytes;
    pack(bytes, own.lowest.time);
    bridge_.start_merging(bytes, [](const void* other, void* into) {
      *static_cast<Time*>(into) = std::min(*static_cast<Time*>(into), *static_cast<const Time*>(other));
    });
  }
  std::optional<Time> merged_lowest() {
    const Bytes* bytes = bridge_.merged();
    return bytes ? std::optional(Unpacker(*bytes).value<Time>()) : std::nullopt;
  }

  Bridge& bridge_;
  std::vector<Worker> workers_;

 private:
  void hand_off(unsigned self, Time time, Random& random) {
    const double where = random.uniform();
    if (where > other_rank_chance + other_worker_chance) return;
    if (where > other_rank_chance || bridge_.ranks() == 1) {
      workers_[(self + 1) % workers_.size()].pending.insert(time);
    } else {
      handed_in_.emplace_back((bridge_.rank() + 1) % bridge_.ranks(),
                              Letter{Letter::Kind::event, time, workers_[self].era});
    }
    on_send(self, time);
  }

  void serve() {
    send_all();
    while (const std::optional<Bridge::Message> message = bridge_.receive()) {
      const auto letter = Unpacker(message->bytes).value<Letter>();
      if (letter.kind == Letter::Kind::event) workers_[arrivals_++ % workers_.size()].pending.insert(letter.time);
      on_letter(message->from, letter);
    }
    on_served();
  }

  Lock transport_;
  std::vector<std::pair<unsigned, Letter>> handed_in_;
  std::size_t arrivals_ = 0;
  Time gvt_ = 0;
  Nanos began_at_ = 0;
  Nanos ended_at_ = wall_clock();
  Nanos in_rounds_ = 0;
  Nanos between_events_ = 0;
  int rounds_ = 0;
};

// The engine's own state machines.
class Orchestra final : public Kernel {
 public:
  Orchestra(Bridge& bridge, unsigned workers)
      : Kernel(bridge, workers), rounds_(workers, true), rank_(rounds_, bridge.ranks()) {
    for (unsigned self = 0; self < workers; ++self) threads_.emplace_back(rounds_, self);
  }

  using Kernel::send_all;
  void start_summing(std::span<const std::uint64_t> counts) { bridge_.start_summing(counts); }
  std::optional<std::uint64_t> sum() { return bridge_.sum(); }
  void start_merging(const Lowest& own) { start_merging_lowest(own); }
  std::optional<Lowest> merged() {
    const std::optional<Time> gvt = merged_lowest();
    if (gvt) note_result(*gvt);
    return gvt ? std::optional(Lowest{EventKey::start_of(*gvt)}) : std::nullopt;
  }

 private:
  struct Member {
    Orchestra& kernel;
    Worker& worker;

    void cut() { kernel.note_start(), worker.lowest_sent = never, ++worker.era; }
    Lowest report() const { return worker.lowest(); }
    static void review(Lowest& /*round*/) {}
    static void conclude(Lowest& /*round*/) {}
  };

  void step(unsigned self) override {
    Member member{*this, workers_[self]};
    threads_[self].step(member, is_round_due());
  }
  void on_send(unsigned self, Time time) override {
    workers_[self].lowest_sent = std::min(workers_[self].lowest_sent, time);
  }
  void on_departure(unsigned rank, const Letter& letter) override { rank_.note_sent(rank, letter.era); }
  void on_letter(unsigned /*rank*/, const Letter& letter) override { rank_.note_received(letter.era); }
  void on_served() override { rank_.step(*this); }

  GvtRounds<NoPayload> rounds_;
  RankPhases<NoPayload> rank_;
  std::vector<GvtPhases<NoPayload>> threads_;
};

// Fujimoto and Hybinette's reduction among the threads of a rank. A flag counts those that have yet to report, each in
// a critical section. Each send looks at the flag, and is counted while that is up.
class CriticalSections : public Kernel {
 public:
  using Kernel::Kernel;

 protected:
  void begin_reduction() {
    ++reduction_;
    lowest_ = {};
    flag_.store(static_cast<unsigned>(workers_.size()), std::memory_order_release);
  }
  std::optional<Lowest> reduced() const {
    return flag_.load(std::memory_order_acquire) == 0 ? std::optional(lowest_) : std::nullopt;
  }

  void on_send(unsigned self, Time time) override {
    Worker& worker = workers_[self];
    if (flag_.load(std::memory_order_acquire) > 0 && reported_[self] != reduction_)
      worker.lowest_sent = std::min(worker.lowest_sent, time);
  }

 private:
  void step(unsigned self) override {
    if (flag_.load(std::memory_order_acquire) == 0 || std::exchange(reported_[self], reduction_) == reduction_) return;
    const std::lock_guard held(section_);
    lowest_.merge(workers_[self].lowest());
    workers_[self].lowest_sent = never;
    flag_.fetch_add(~0U, std::memory_order_acq_rel);
  }

  Lock section_;
  alignas(apart) SharedWord<unsigned> flag_{0};
  std::uint64_t reduction_ = 0;
  std::vector<std::uint64_t> reported_ = std::vector<std::uint64_t>(workers_.size());
  Lowest lowest_;
};

// That, with coloured messages and asynchronous collectives among the ranks.
class FujimotoHybinette final : public CriticalSections {
 public:
  using CriticalSections::CriticalSections;

 private:
  enum class Phase { idle, counting, draining, reducing, merging };

  void on_send(unsigned self, Time time) override {
    lowest_sent_ = std::min(lowest_sent_, time), CriticalSections::on_send(self, time);
  }
  void on_departure(unsigned rank, const Letter& letter) override { ++sent_[letter.era % 2][rank]; }
  void on_letter(unsigned /*rank*/, const Letter& letter) override { ++received_[letter.era % 2]; }

  void on_served() override {
    if (phase_ == Phase::idle && is_round_due()) {
      note_start();
      lowest_sent_ = never;
      for (Worker& worker : workers_) ++worker.era;
      send_all();
      bridge_.start_summing(sent_[era_ % 2]);
      std::ranges::fill(sent_[era_ % 2], 0);
      phase_ = Phase::counting;
    }
    if (phase_ == Phase::counting && (expected_ = bridge_.sum())) phase_ = Phase::draining;
    if (phase_ == Phase::draining && received_[era_ % 2] == expected_) {
      received_[era_++ % 2] = 0;
      begin_reduction();
      phase_ = Phase::reducing;
    }
    if (const std::optional<Lowest> own = phase_ == Phase::reducing ? reduced() : std::nullopt) {
      start_merging_lowest({EventKey::start_of(std::min(own->lowest.time, lowest_sent_))});
      phase_ = Phase::merging;
    }
    if (const std::optional<Time> gvt = phase_ == Phase::merging ? merged_lowest() : std::nullopt)
      note_result(*gvt), phase_ = Phase::idle;
  }

  Phase phase_ = Phase::idle;
  std::uint64_t era_ = 0;
  Time lowest_sent_ = never;
  std::vector<std::vector<std::uint64_t>> sent_{2, std::vector<std::uint64_t>(bridge_.ranks())};
  std::array<std::uint64_t, 2> received_{};
  std::optional<std::uint64_t> expected_;
};

// Each event between ranks is acknowledged, and its sender counts it until then. The first rank asks all for their
// minima. A rank that has been asked holds its acknowledgements back until it has the result, so none is missed by
// both.
class Acknowledgements final : public CriticalSections {
 public:
  using CriticalSections::CriticalSections;

 private:
  void on_departure(unsigned /*rank*/, const Letter& letter) override { unacknowledged_.insert(letter.time); }

  void on_letter(unsigned rank, const Letter& letter) override {
    using enum Letter::Kind;
    if (letter.kind == event) owed_.emplace_back(rank, letter.time);
    if (letter.kind == acknowledgement) unacknowledged_.erase(unacknowledged_.find(letter.time));
    if (letter.kind == start)
      note_start(), begin_reduction(), is_asked_ = is_reducing_ = true, lowest_acknowledged_ = never;
    if (letter.kind == acknowledgement) lowest_acknowledged_ = std::min(lowest_acknowledged_, letter.time);
    if (letter.kind == report) reports_.push_back(letter.time);
    if (letter.kind == result) note_result(letter.time), is_asked_ = is_asking_ = false;
  }

  void on_served() override {
    using enum Letter::Kind;
    if (!is_asked_) {
      for (const auto& [rank, time] : std::exchange(owed_, {})) send(rank, {acknowledgement, time});
    }
    if (bridge_.rank() == 0 && !is_asking_ && is_round_due()) is_asking_ = true, tell_all({start});
    if (const std::optional<Lowest> own = is_reducing_ ? reduced() : std::nullopt) {
      send_all();
      send(0, {report, std::min({own->lowest.time, *unacknowledged_.begin(), lowest_acknowledged_})});
      is_reducing_ = false;
    }
    if (reports_.size() == bridge_.ranks()) tell_all({result, std::ranges::min(std::exchange(reports_, {}))});
  }

  void tell_all(const Letter& letter) {
    for (unsigned rank = 0; rank < bridge_.ranks(); ++rank) send(rank, letter);
  }

  std::multiset<Time> unacknowledged_{never};
  Time lowest_acknowledged_ = never;  // since it was asked
  std::vector<std::pair<unsigned, Time>> owed_;
  std::vector<Time> reports_;
  bool is_asking_ = false;
  bool is_asked_ = false;
  bool is_reducing_ = false;
};

std::unique_ptr<Kernel> make_kernel(std::string_view name, Bridge& bridge, unsigned workers) {
  if (name == "orchestra") return std::make_unique<Orchestra>(bridge, workers);
  if (name == "fujimoto-hybinette") return std::make_unique<FujimotoHybinette>(bridge, workers);
  if (name == "acknowledgements") return std::make_unique<Acknowledgements>(bridge, workers);
  return nullptr;
}

}  // namespace

int main(int argc, char** argv) {
  const std::unique_ptr<Bridge> bridge = simulator::is_on() ? simulator::open_bridge() : nullptr;
  const unsigned workers = bridge ? this_thread.core->cores() : 0;
  const std::unique_ptr<Kernel> kernel = bridge && argc == 2 ? make_kernel(argv[1], *bridge, workers) : nullptr;
  if (!kernel) return std::fputs("error: give RUBATO_MACHINE, and the name of an algorithm\n", stderr), 2;

  const Nanos start = wall_clock();
  std::vector<Nanos> ends(workers);
  simulator::Cores cores;
  std::list<Thread> threads;
  for (unsigned self = workers; self-- > 0;) {
    threads.emplace_back([&, self] {
      const simulator::Cores::Seat seat(cores, self);
      kernel->work(self);
      ends[self] = wall_clock();
    });
    cores.start(self);
  }
  threads.pop_back();  // the leader's
  cores.take_back();
  if (kernel->gvt() == 0) return std::fputs("error: the GVT has not moved\n", stderr), 1;
  const double mean_end = static_cast<double>(std::accumulate(ends.begin(), ends.end(), Nanos{0})) / workers;
  if (bridge->rank() == 0) {
    std::printf("%.9f %.9f %.9f\n", 1e-9 * (mean_end - static_cast<double>(start)), kernel->seconds_between_events(),
                kernel->round_seconds());
  }
}
