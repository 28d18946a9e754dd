#include <chrono>
#include <map>

#include "oracle.h"

using namespace rubato;

namespace {

enum class Pattern { pairs, chains, cycles, all_on_one, pairs_with_visits };
enum class Growth { none, with_peer, plain };

struct Scheme {
  Pattern pattern = Pattern::pairs;
  Growth growth = Growth::none;
  std::int64_t bad_peer = 0;
  int long_event_ms = 0;  // of LP 0's first
  Time first_access = 0;

  static void at_mark(const Results& seen) {
    if (seen.counter("money") != 1000 * seen.counter("accounts")) throw std::logic_error("money was lost");
  }
};

struct Saver {
  struct Pay {};
  using Events = rubato::Events<Pay>;

  std::uint64_t money = 1000;
  std::uint64_t hash = 0;
  std::unique_ptr<std::map<std::uint64_t, std::uint64_t>> receipts;

  explicit Saver(Context& ctx) { ctx.send(ctx.self(), 1, Pay{}); }

  static std::vector<LpId> payees(Context& ctx) {
    const LpId self = ctx.self();
    switch (ctx.params<Scheme>().pattern) {
      case Pattern::pairs:
        return {(self ^ 1) % ctx.lps()};
      case Pattern::chains:
        return {std::min(self + 1, ctx.lps() - 1), std::min(self + 2, ctx.lps() - 1)};
      case Pattern::cycles:
        return {(self + 4) % ctx.lps(), (self + 8) % ctx.lps()};
      case Pattern::pairs_with_visits:
        if (!ctx.random().chance(0.01)) return {self ^ 1};
        return {(self + ctx.lps() / 2) % ctx.lps(), ((self + ctx.lps() / 2) % ctx.lps()) ^ 1};
      default:
        return {0};
    }
  }

  static void dawdle(int milliseconds, Context& ctx) {
    const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(milliseconds);
    while (std::chrono::steady_clock::now() < end) ctx.peer<const Saver>(1);
  }

  void note(std::uint64_t amount) {
    if (!receipts) receipts = std::make_unique<std::map<std::uint64_t, std::uint64_t>>();
    (*receipts)[amount % 16] += amount;
    if (receipts->size() > 8) receipts->erase(receipts->begin());
  }

  void on(const Pay& pay, Context& ctx) {
    const Scheme& scheme = ctx.params<Scheme>();
    if (scheme.bad_peer != 0 && ctx.self() == 3 && ctx.now() > 5) ctx.peer<Saver>(scheme.bad_peer);
    for (const LpId id :
         ctx.random().chance(0.6) && ctx.now() >= scheme.first_access ? payees(ctx) : std::vector<LpId>()) {
      hash = oracle::mix(hash, ctx.peer<const Saver>(id).money);
      if (ctx.random().chance(0.3)) continue;
      const std::uint64_t amount = ctx.random().below(money + 1);
      money -= amount;
      ctx.peer<Saver>(id).money += amount;
      if (scheme.growth == Growth::plain) ctx.peer<Saver>(id).note(amount);
      if (scheme.growth == Growth::with_peer) ctx.with_peer<Saver>(id, [&](Saver& other) { other.note(amount); });
    }
    if (scheme.growth != Growth::none) note(hash);
    if (ctx.self() == 0 && ctx.now() == 1) dawdle(scheme.long_event_ms, ctx);
    ctx.send(ctx.random().chance(0.3) ? hash % ctx.lps() : ctx.self(), std::floor(ctx.random().exponential(2)), pay);
  }

  void observe(Results& results) const {
    results.count("money", money);
    results.count("accounts");
  }
  void finish(Results& results) const {
    results.count("hash", hash);
    for (const auto& [key, sum] : receipts ? *receipts : std::map<std::uint64_t, std::uint64_t>())
      results.count("receipts", key * sum);
  }
};

struct Stranger {
  using Events = rubato::Events<>;
};
struct MixedScheme : Scheme {
  static std::size_t type_of(LpId lp) { return lp == 1 ? 1 : 0; }
};
struct Snoop {
  using Events = rubato::Events<Saver::Pay>;
  explicit Snoop(Context& ctx) { ctx.send(ctx.self(), 2, Saver::Pay{}); }
  static void on(const Saver::Pay& /*event*/, Context& ctx) { ctx.peer<const Snoop>(1); }
};

}  // namespace

TEST_CASE("every pattern of access gives the serial outcome, and money is conserved at every mark") {
  for (const Pattern pattern : {Pattern::pairs, Pattern::chains, Pattern::cycles, Pattern::all_on_one}) {
    for (const Growth growth : {Growth::none, Growth::with_peer}) {
      const auto runs = oracle::compare<Saver>(
          {.lps = 12, .end = 80, .observe_every = 20, .groups = growth == Growth::none}, Scheme{pattern, growth});
      for (const char* counter : {"rendezvous", "peer_accesses", "rollbacks"}) CHECK(runs.counters.at(counter) > 0);
      CHECK((runs.counters.at("groups") > 0) == (growth == Growth::none));
      CHECK(runs.counters.at("entangled") == 0);
    }
  }
}

TEST_CASE("a group rolls back as one, and coasts forward through its members' events") {
  for (const Pattern pattern : {Pattern::pairs_with_visits, Pattern::chains, Pattern::cycles}) {
    for (const Growth growth : {Growth::none, Growth::with_peer}) {
      const auto runs = oracle::compare<Saver>({.lps = 24, .end = 100, .observe_every = 50}, Scheme{pattern, growth});
      for (const char* counter : {"group_rollbacks", "coasted_events"}) CHECK(runs.counters.at(counter) > 0);
    }
  }
}

TEST_CASE("a group takes one checkpoint for many events that change its members") {
  const Settings settings{.lps = 12,
                          .end = 3000,
                          .observe_every = 3000,
                          .threads = 2,
                          .bind = false,
                          .balance = false,
                          .checkpoint_interval = 50};
  const Outcome outcome = run<Saver>(settings, Scheme{Pattern::cycles, Growth::with_peer});
  CHECK(outcome.counters.at("checkpoints") > 0);
  CHECK(outcome.counters.at("checkpoints") < outcome.counters.at("peer_accesses") / 4);
}

TEST_CASE("a peer's container that grows in the wrong heap still gives the serial outcome") {
  CHECK(oracle::compare<Saver>({.lps = 12, .end = 200}, Scheme{Pattern::cycles, Growth::plain})
            .counters.at("entangled") >= 7);
}

TEST_CASE("an event that outlasts its group's lifetime is not abandoned for ever") {
  const Outcome outcome =
      run<Saver>({.lps = 4, .end = 9, .observe_every = 100, .threads = 2, .bind = false}, Scheme{.long_event_ms = 300});
  CHECK(outcome.agrees_with(run<Saver>({.lps = 4, .end = 9, .observe_every = 100, .serial = true}, Scheme{})));
}

TEST_CASE("groups that were formed among single LPs are formed anew when so many LPs lie in blocks again") {
  const Scheme scheme{.first_access = 3};
  const Outcome serial = run<Saver>({.lps = 17'000, .end = 4, .serial = true}, scheme);
  unsigned runs_with_both = 0;
  for (std::uint64_t seed = 0; seed < 200 && runs_with_both == 0; ++seed) {
    const Outcome parallel = run<Saver>({.lps = 17'000, .end = 4, .threads = 3, .bind = false, .chaos = seed}, scheme);
    CHECK(parallel.agrees_with(serial));
    runs_with_both += parallel.counters.at("partitions") > 0 && parallel.counters.at("groupings") > 1 ? 1 : 0;
  }
  CHECK(runs_with_both == 1);
}

TEST_CASE("groups spare nearly all rendez-vous") {
  Settings settings{.lps = 12, .end = 3000, .observe_every = 3000, .threads = 2, .bind = false, .balance = false};
  const Outcome grouped = run<Saver>(settings, Scheme{Pattern::cycles});
  settings.end = 300;
  settings.groups = false;
  CHECK(grouped.counters.at("rendezvous") < run<Saver>(settings, Scheme{Pattern::cycles}).counters.at("rendezvous"));
}

TEST_CASE("a peer that does not exist, or is of another type, is a fault") {
  CHECK(oracle::error_of<Saver>({.lps = 12, .end = 200}, Scheme{.bad_peer = -1}).find("asked for LP -1 as a peer") !=
        std::string::npos);
  CHECK(oracle::error_of<Snoop, Stranger>({.lps = 2}, MixedScheme{})
            .starts_with("LP 0 at time 2 asked for LP 1 as a peer of a type"));
}
