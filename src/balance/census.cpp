#include "balance/census.h"

namespace rubato {
namespace {

// A sync point that the balancer doesn't use for them may leave some over, but they are stale by then.
constexpr std::size_t most_short_crossings = 4096;
constexpr int most_nodes = 1024;

// The quickest of a few, as the first sets connections up, and another process may get in the way of any.
double time_exchange(const Ranks& ranks) {
  constexpr int tries = 4;
  double least = never;
  for (int left = tries; left > 0; --left) {
    const Nanos start = wall_clock();
    ranks.gather(0), ranks.gather(0);
    least = std::min(least, static_cast<double>(wall_clock() - start) / 2);
  }
  return least;
}

}  // namespace

Census::Census(Simulation& simulation, LoadMonitor& monitor)
    : simulation_(simulation),
      ranks_(simulation.ranks),
      monitor_(monitor),
      exchange_ns_(ranks_.bridge() ? time_exchange(ranks_) : 0) {}

std::span<const std::unique_ptr<Workspace>> Census::own_workers() const {
  return std::span(simulation_.workspaces).first(simulation_.worker_ranks.count_of(ranks_.self()));
}

void Census::take(const Needs& own) {
  Bytes bytes;
  pack(bytes, own), pack(bytes, simulation_.peer_facts.rendezvous.load(std::memory_order_relaxed));
  for (const auto& space : own_workers())
    pack(bytes, space->effort()), pack_all<Knots::Tie>(bytes, space->survey.take_short_crossings());
  const std::vector<Bytes> all = ranks_.gather_bytes(bytes);
  if (ranks_.self() != 0) return;

  needs_ = {};
  others_rendezvous_ = 0;
  if (short_crossings_.size() > most_short_crossings) short_crossings_.clear();
  for (unsigned rank = 0, worker = 0; rank < all.size(); ++rank) {
    Unpacker in(all[rank]);
    const auto needs = in.value<Needs>();
    needs_ = {needs_.memory || needs.memory,
              needs_.order || needs.order,
              needs_.shares_pointers || needs.shares_pointers,
              needs_.uses_peers || needs.uses_peers,
              std::max(needs_.migration_ns, needs.migration_ns),
              needs_.bytes + needs.bytes};
    const auto rendezvous = in.value<std::uint64_t>();
    others_rendezvous_ += rank > 0 ? rendezvous : 0;
    while (!in.empty()) {
      monitor_.effort_of(worker++) = in.value<Effort>();
      std::ranges::copy(in.all<Knots::Tie>(), std::back_inserter(short_crossings_));
    }
  }
}

// ---- On the first rank

// Gives the other ranks' answers.
std::vector<Bytes> Census::ask(Word word) const {
  ranks_.gather_bytes(Bytes(1, static_cast<char>(word)));
  std::vector<Bytes> answers = ranks_.gather_bytes({});
  answers.erase(answers.begin());
  return answers;
}

std::vector<Census::WorkerSurvey> Census::surveys(bool clears) {
  std::vector<WorkerSurvey> all = own_surveys(clears);
  for (const Bytes& answer : ask(clears ? Word::last_surveys : Word::surveys)) {
    for (Unpacker in(answer); !in.empty();) {
      all.push_back({{in.all<TrafficSample::Load>(), in.all<TrafficSample::Send>(), in.value<double>()},
                     in.value<double>(),
                     in.value<int>()});
    }
  }
  return all;
}

Dependencies Census::take_dependencies() {
  Dependencies all = own_dependencies();
  for (const Bytes& answer : ask(Word::dependencies)) {
    for (Unpacker in(answer); !in.empty();) {
      const auto pair = in.value<Dependencies::key_type>();
      all[pair] += in.value<Dependencies::mapped_type>();
    }
  }
  return all;
}

void Census::announce(const Bytes& decision) const {
  ranks_.gather_bytes(static_cast<char>(Word::decision) + decision);
}

// ---- On each

std::vector<Census::WorkerSurvey> Census::own_surveys(bool clears) {
  std::vector<WorkerSurvey> own;
  for (const auto& space : own_workers()) {
    Survey& survey = space->survey;
    const int node = static_cast<int>(ranks_.self()) * most_nodes + space->arena.node();
    own.push_back({clears ? std::move(survey.sample()) : TrafficSample(survey.sample()), survey.speed(), node});
    if (clears) survey.clear();
  }
  return own;
}

Dependencies Census::own_dependencies() {
  Dependencies own;
  for (const auto& space : simulation_.workspaces) {
    Dependencies more = space->frame.peers().take_dependencies();
    own.merge(more);
    for (const auto& [pair, count] : more) own[pair] += count;
  }
  return own;
}

Bytes Census::answer(Word word) {
  Bytes bytes;
  if (word == Word::dependencies) {
    for (const auto& [pair, count] : own_dependencies()) pack(bytes, pair), pack(bytes, count);
    return bytes;
  }
  for (const auto& [sample, speed, node] : own_surveys(word == Word::last_surveys)) {
    pack_all<TrafficSample::Load>(bytes, sample.loads), pack_all<TrafficSample::Send>(bytes, sample.sends);
    pack(bytes, sample.events), pack(bytes, speed), pack(bytes, node);
  }
  return bytes;
}

Bytes Census::await_decision() {
  for (;;) {
    const Bytes heard = ranks_.gather_bytes({})[0];
    if (static_cast<Word>(heard[0]) == Word::decision) return heard.substr(1);
    ranks_.gather_bytes(answer(static_cast<Word>(heard[0])));
  }
}

}  // namespace rubato
