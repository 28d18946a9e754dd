#include "partition/partition.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>

#include <csignal>
#include <map>
#include <numeric>

#include "base/topologies.h"
#include "partition/proposal.h"

using namespace rubato;

namespace {

std::vector<LpId> shuffled_ids(LpId count, Random& random) {
  std::vector<LpId> ids(count);
  std::iota(ids.begin(), ids.end(), 0);
  for (LpId left = count; left > 1; --left) std::swap(ids[left - 1], ids[random.below(left)]);
  return ids;
}

// 40,000 events of 100 ns, each of which sends once, as `send` says.
template <class MakeSend>
TrafficSample sample_of(MakeSend make_send) {
  TrafficSample sample{.events = 40'000, .events_per_time = 1000};
  for (int event = 0; event < sample.events; ++event) {
    sample.sends.push_back(make_send());
    sample.loads.push_back({sample.sends.back().from, 100, 1});
  }
  return sample;
}

}  // namespace

TEST_CASE("a graph holds the sums that a std::map does") {
  CHECK(rc::check([](const std::vector<std::pair<std::uint8_t, std::uint8_t>>& pairs) {
    std::vector<Graph::Edge> edges;
    std::map<std::pair<Graph::Vertex, Graph::Vertex>, float> expected;
    for (const auto& [one, other] : pairs) {
      const Graph::Edge edge = edges.emplace_back(Graph::Edge{one % 9U, other % 9U, 2});
      if (edge.from != edge.to) expected[{edge.from, edge.to}] += 2, expected[{edge.to, edge.from}] += 2;
    }
    const Graph graph(std::vector<float>(9), edges);
    decltype(expected) held;
    for (Graph::Vertex vertex = 0; vertex < 9; ++vertex) {
      for (const auto& [other, weight] : graph.neighbours(vertex))
        RC_ASSERT(held.emplace(std::pair(vertex, other), weight).second);
    }
    RC_ASSERT(held == expected);
  }));
}

TEST_CASE("any graph can be cut into any number of parts") {
  CHECK(rc::check([](std::uint64_t seed) {
    Random random(seed, 0);
    std::vector<float> loads(1 + random.below(40));
    for (float& load : loads) load = random.chance(0.2) ? 0 : static_cast<float>(std::exp(random.uniform(0, 20)));
    std::vector<Graph::Edge> edges(random.below(60));
    const auto vertex = [&] { return static_cast<Graph::Vertex>(random.below(loads.size())); };
    for (Graph::Edge& edge : edges) edge = {vertex(), vertex(), 1};
    const auto count = static_cast<unsigned>(1 + random.below(64));
    const std::vector<Owners::Worker> parts = partition(Graph(loads, edges), count);
    RC_ASSERT(parts.size() == loads.size());
    RC_ASSERT(std::ranges::max(parts) < count);
  }));
}

TEST_CASE("a large grid with shuffled ids is cut into even parts with short borders") {
  constexpr LpId side = 200;
  Random random(1, 0);
  const std::vector<LpId> ids = shuffled_ids(side * side, random);
  std::vector<std::pair<LpId, LpId>> edges;
  for (LpId at = 0; at + side < side * side; ++at)
    edges.emplace_back(ids[at], ids[at + 1]), edges.emplace_back(ids[at], ids[at + side]);
  for (const unsigned count : {2, 3, 64}) {
    const std::vector<Owners::Worker> parts = partition(Topology::graph(side * side, edges), count);
    for (unsigned part = 0; part < count; ++part)
      CHECK(std::ranges::count(parts, part) == doctest::Approx(1.0 * side * side / count).epsilon(0.1));
    const auto cut =
        std::ranges::count_if(edges, [&](const auto& edge) { return parts[edge.first] != parts[edge.second]; });
    CHECK(cut < 4 * side * std::sqrt(count));
  }
}

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs
TEST_CASE("partitioning leaves rand() and the signal handlers as they were") {
  struct sigaction own {
  }, before{}, after{};
  own.sa_sigaction = [](int, siginfo_t*, void*) {};
  own.sa_flags = SA_SIGINFO;
  sigaction(SIGTERM, &own, &before);
  std::srand(5);
  const std::array expected{std::rand(), std::rand()};
  std::srand(5);
  CHECK(std::rand() == expected[0]);
  partition(Topology::torus(20, 20), 4);
  CHECK(std::rand() == expected[1]);
  sigaction(SIGTERM, &before, &after);
  CHECK((after.sa_sigaction == own.sa_sigaction && (after.sa_flags & SA_SIGINFO) != 0));
}
// NOLINTEND(concurrency-mt-unsafe)

TEST_CASE("a proposal cuts long delays, even where short ones are rarer") {
  // A ring, in which every tenth link is slow, and the busiest.
  Random random(1, 0);
  const std::vector<LpId> ids = shuffled_ids(400, random);
  const TrafficSample sample = sample_of([&] {
    const std::size_t at = random.chance(0.5) ? 10 * random.below(40) : random.below(400);
    return TrafficSample::Send{ids[at], ids[(at + 1) % 400], at % 10 == 0 ? 1.0F : at % 2 == 0 ? 0.0F : -0.0F};
  });
  const Forecast forecast =
      propose(sample, Owners({0, 400}, 2), 2, false).value_or(Proposal{Owners({}, 1), Knots({}), {}}).forecast;
  CHECK(forecast.lookahead == 1);
  CHECK(forecast.busiest_share < 0.53);
  CHECK(forecast.crossings < 0.04);
}

TEST_CASE("delays that are short by chance promise no lookahead") {
  // Clusters of 50, within which any delay can happen.
  Random random(1, 0);
  const std::vector<LpId> ids = shuffled_ids(1000, random);
  const TrafficSample sample = sample_of([&] {
    const std::size_t at = random.below(1000);
    const std::size_t to = random.chance(0.02) ? random.below(1000) : at / 50 * 50 + random.below(50);
    return TrafficSample::Send{ids[at], ids[to], static_cast<float>(random.exponential(1))};
  });
  const Forecast forecast =
      propose(sample, Owners({0, 1000}, 2), 2, false).value_or(Proposal{Owners({}, 1), Knots({}), {}}).forecast;
  CHECK(forecast.lookahead == 0);
  CHECK(forecast.crossings < 0.03);
}

TEST_CASE("communities with a least delay between them get that lookahead, from a sample that lacks most pairs") {
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    Random random(seed, 0);
    const std::vector<LpId> ids = shuffled_ids(4096, random);
    TrafficSample sample = sample_of([&] {
      const std::size_t at = random.below(4096);
      const bool is_far = random.chance(0.05);
      const std::size_t to = is_far ? random.below(4096) : at / 64 * 64 + random.below(64);
      return TrafficSample::Send{ids[at], ids[to], static_cast<float>((is_far ? 1 : 0) + random.exponential(1))};
    });
    sample.events_per_time = 4096;
    const Forecast forecast =
        propose(sample, Owners({0, 4096}, 2), 2, false).value_or(Proposal{Owners({}, 1), Knots({}), {}}).forecast;
    CHECK(forecast.lookahead == doctest::Approx(1).epsilon(0.01));
    CHECK(forecast.busiest_share < 0.55);
  }
}

TEST_CASE("mending keeps every pair that was ever tied on one worker, until it gives up") {
  CHECK(rc::check([](std::uint64_t seed) {
    Random random(seed, 0);
    const LpRange lps{7, 307};
    const auto any = [&] { return lps.first + static_cast<LpId>(random.below(lps.size())); };
    const Owners before = Owners(lps, 3).singly();
    Owners owners = before;
    Knots knots(lps);
    std::vector<Knots::Tie> ties;
    while (ties.size() < 60) {
      if (const Knots::Tie pair{any(), any()}; owners.of(pair.from) == owners.of(pair.to))
        knots.tie(ties.emplace_back(pair));
    }
    while (knots.mend({&ties.emplace_back(Knots::Tie{any(), any()}), 1}, owners)) {
      for (const Knots::Tie pair : ties) RC_ASSERT(owners.of(pair.from) == owners.of(pair.to));
    }
    std::size_t moved = 0;
    for (LpId lp = lps.first; lp < lps.end; ++lp) moved += owners.of(lp) != before.of(lp) ? 1 : 0;
    RC_ASSERT(ties.size() > 61U);
    RC_ASSERT(moved <= lps.size() / 6);
  }));
}

TEST_CASE("random traffic gets no proposal, unless a few heavy LPs must be parted") {
  Random random(1, 0);
  const auto any = [&] { return static_cast<LpId>(random.below(20'000)); };
  TrafficSample sample = sample_of([&] { return TrafficSample::Send{any(), any(), 1}; });
  const Owners by_ids({0, 20'000}, 2);
  CHECK_FALSE(propose(sample, by_ids, 2, false));
  TrafficSample on_a_slow_core = sample;
  for (TrafficSample::Load& load : on_a_slow_core.loads) load.ns *= by_ids.of(load.lp) == 0 ? 2 : 1;
  CHECK_FALSE(propose(on_a_slow_core, by_ids, 2, true));
  for (LpId heavy = 0; heavy < 4; ++heavy) sample.loads.push_back({heavy, 1e4, 300});
  const Owners owners = propose(sample, by_ids, 2, true).value_or(Proposal{by_ids, Knots({}), {}}).owners;
  CHECK(owners.of(0) + owners.of(1) + owners.of(2) + owners.of(3) == 2);
}

TEST_CASE("one interrupted event is trimmed, but an LP whose events are all long is not") {
  std::vector<TrafficSample::Load> loads(10, {0, 100, 1});
  loads.insert(loads.end(), {{1, 4e6, 1}, {2, 1e6, 1}, {2, 1.5e6, 1}});
  trim_outliers(loads);
  std::map<LpId, float> sums;
  for (const TrafficSample::Load& load : loads) sums[load.lp] += load.ns;
  CHECK(sums == std::map<LpId, float>{{0, 1000}, {1, 20'000}, {2, 2.5e6}});
}

TEST_CASE("the engine knows of a Topology for as long as the program has it") {
  const auto neighbours_known = [] {
    std::size_t count = 0;
    with_topology_of(777, [&](const Topology& topology) { count = topology.neighbours(5).size(); });
    return count;
  };
  std::optional<Topology> first = Topology::ring(777);
  std::vector<Topology> copies(3, *first);
  first.reset();
  copies.resize(50);
  CHECK(neighbours_known() == 2);
  copies.clear();
  CHECK(neighbours_known() == 0);
}
