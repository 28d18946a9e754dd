// The real GVT state machines of many ranks and threads, moved by a seeded scheduler over a network that delays and
// reorders at will. Workers are reduced to the times of their events.
#pragma once

#include <rubato/random.h>

#include <deque>
#include <map>
#include <set>
#include <tuple>
#include <utility>

#include "gvt/rank_phases.h"

class SimulatedRanks {
 public:
  using Time = rubato::Time;
  using Report = rubato::Report<rubato::NoPayload>;

  // Without `counts_messages`, ranks don't wait for the messages of the old colour: a seeded bug.
  SimulatedRanks(std::uint64_t seed, unsigned ranks, unsigned threads, bool counts_messages = true)
      : random_(seed, 0), threads_(threads), counts_messages_(counts_messages) {
    for (unsigned rank = 0; rank < ranks; ++rank) {
      ranks_.emplace_back(*this, rank, ranks, threads);
      for (unsigned thread = 0; thread < threads; ++thread)
        workers_.push_back({ranks_.back(), {ranks_.back().rounds, thread}});
    }
    for (std::uint64_t event = random_.below(3); event < 3; ++event) {
      workers_[random_.below(workers_.size())].pending.insert(*alive_.insert(0));
    }
  }

  void run_rounds(std::size_t rounds) {
    while (ranks_[0].round < rounds) move();
  }

  bool unsafe = false;
  Time gvt = 0;
  std::uint64_t steps = 0;
  std::uint64_t control_messages = 0;  // that the collectives of all ranks have sent

 private:
  struct Message {
    std::size_t worker;
    Time time;
    std::uint64_t era;
  };
  struct Contribution {
    std::vector<std::uint64_t> counts{};
    Report report{};
  };
  using Contributions = std::map<unsigned, Contribution>;  // by rank

  struct Rank {
    Rank(SimulatedRanks& all, unsigned index, unsigned ranks, unsigned threads)
        : world(all), self(index), rounds(threads, true), phases(rounds, ranks) {}

    void send_all() {
      for (const Message& message : std::exchange(handed_in, {})) {
        if (world.counts_messages_)
          phases.note_sent(static_cast<unsigned>(message.worker / world.threads_), message.era);
        world.ranks_[message.worker / world.threads_].arriving.push_back(message);
      }
    }
    void serve() {
      send_all();
      std::erase_if(arriving, [&](const Message& message) {
        if (world.random_.chance(0.9)) return false;
        world.workers_[message.worker].inbox.push_back(message.time);
        if (world.counts_messages_) phases.note_received(message.era);
        return true;
      });
      phases.step(*this);
    }

    // A collective, by Bruck's doubling: in each step a rank passes all that it has to the rank `distance` ahead.
    void start(Contribution own) {
      gathered = {{self, std::move(own)}};
      ++collective;
      distance = 1;
      pass_on();
    }
    void pass_on() {
      if (distance >= world.ranks_.size()) return;
      world.passing_[{collective, (self + distance) % world.ranks_.size(), distance}] = gathered;
      ++world.control_messages;
    }
    bool has_gathered() {
      for (; distance < world.ranks_.size(); distance *= 2, pass_on()) {
        const auto message = world.passing_.find({collective, self, distance});
        if (message == world.passing_.end() || world.random_.chance(0.5)) return false;
        gathered.merge(world.passing_.extract(message).mapped());
      }
      return true;
    }

    void start_summing(std::span<const std::uint64_t> counts) { start({.counts = {counts.begin(), counts.end()}}); }
    std::optional<std::uint64_t> sum() {
      if (!has_gathered()) return std::nullopt;
      std::uint64_t total = 0;
      for (const auto& [rank, given] : gathered) total += given.counts[self];
      return total;
    }
    void start_merging(const Report& own) { start({.report = own}); }
    std::optional<Report> merged() {
      if (!has_gathered()) return std::nullopt;
      Report all;
      for (const auto& [rank, given] : gathered) all.merge(given.report);
      world.gvt = all.lowest.time;
      world.unsafe |= world.gvt > *world.alive_.begin();
      ++round;
      return all;
    }

    SimulatedRanks& world;
    unsigned self;
    rubato::GvtRounds<rubato::NoPayload> rounds;
    rubato::RankPhases<rubato::NoPayload> phases;
    std::size_t round = 0;
    std::size_t collective = 0;
    std::size_t distance = 0;
    Contributions gathered;
    std::vector<Message> handed_in;
    std::vector<Message> arriving;
  };

  struct Worker {
    Rank& rank;
    rubato::GvtPhases<rubato::NoPayload> phases;
    std::multiset<Time> pending{};
    std::vector<Time> inbox{};
    Time lowest_sent = rubato::never;
    std::uint64_t era = 0;

    void receive() {
      pending.insert(inbox.begin(), inbox.end());
      inbox.clear();
    }
    void cut() {
      lowest_sent = rubato::never;
      ++era;
    }
    Report report() {
      receive();
      return {.lowest = rubato::EventKey::start_of(
                  std::min(lowest_sent, pending.empty() ? rubato::never : *pending.begin()))};
    }
    static void review(Report& /*round*/) {}
    static void conclude(Report& /*round*/) {}
  };

  void execute(Worker& worker) {
    const Time now = worker.pending.extract(worker.pending.begin()).value();
    const Message sent{random_.below(workers_.size()), *alive_.insert(now + random_.exponential(1)), worker.era};
    alive_.erase(alive_.find(now));
    worker.lowest_sent = std::min(worker.lowest_sent, sent.time);
    sent.worker / threads_ == worker.rank.self ? workers_[sent.worker].inbox.push_back(sent.time)
                                               : worker.rank.handed_in.push_back(sent);
  }

  void move() {
    ++steps;
    Worker& worker = workers_[random_.below(workers_.size())];
    const std::uint64_t action = random_.below(4);
    if (action == 0) worker.receive();
    if (action == 1) worker.rank.serve();
    if (action == 2) worker.phases.step(worker, random_.chance(0.5));
    if (action == 3 && !worker.pending.empty()) execute(worker);
  }

  rubato::Random random_;
  unsigned threads_;
  bool counts_messages_;
  std::deque<Rank> ranks_;
  std::deque<Worker> workers_;
  std::map<std::tuple<std::size_t, std::size_t, std::size_t>, Contributions> passing_;  // by collective, rank, distance
  std::multiset<Time> alive_;  // every event that is pending or travelling
};
