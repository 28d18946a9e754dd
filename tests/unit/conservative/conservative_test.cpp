#include "oracle.h"

using namespace rubato;

namespace {

// Every hop takes at least 1, until LP 0 does what the plot says, once, at time 50 or a little later.
struct Plot {
  enum Twist { none, undercut, collapse, stop, crash, reach, volley, spin_after_stop, grow_after_stop } twist = none;
};

struct Hopper {
  struct Hop {
    std::array<std::uint64_t, 5> tokens;
  };
  struct Poison {};
  struct Antidote {};
  using Events = rubato::Events<Hop, Poison, Antidote, int>;

  std::vector<std::uint64_t> seen;
  std::uint64_t hash = 0;
  bool has_twisted = false;

  explicit Hopper(Context& ctx) {
    for (int token = 0; token < 4; ++token) ctx.send(ctx.self(), ctx.random().uniform(), Hop{});
    if (ctx.self() == 0 && ctx.params<Plot>().twist == Plot::volley) ctx.send(0, 90, 500);
    if (ctx.self() == 0 && ctx.params<Plot>().twist >= Plot::spin_after_stop) ctx.send(0, 50, Antidote{});
    if (ctx.self() == ctx.lps() - 1 && ctx.params<Plot>().twist >= Plot::spin_after_stop)
      ctx.send(ctx.self(), 50.001, Poison{});
  }

  void on(Hop hop, Context& ctx) {
    hop.tokens[4] = hash = oracle::mix(hash, hop.tokens[4] + ctx.self());
    // Large blocks come and go, so that a recovery must bring some back.
    seen.resize(hash % 16 == 0 ? 0 : seen.size() + 100, hash);
    seen.shrink_to_fit();
    for (const std::uint64_t old : seen) hash += old;
    const bool has_collapsed = ctx.params<Plot>().twist == Plot::collapse && ctx.now() > 50;
    ctx.send(static_cast<LpId>(ctx.random().below(ctx.lps())), (has_collapsed ? 0 : 1) + ctx.random().exponential(1),
             hop);
    if (ctx.self() == 0 && ctx.now() > 50 && !std::exchange(has_twisted, true)) twist(hop, ctx);
  }

  void twist(const Hop& hop, Context& ctx) {
    const Plot::Twist twist = ctx.params<Plot>().twist;
    for (LpId to = 1; twist == Plot::undercut && to < ctx.lps(); ++to) ctx.send(to, 0, hop);
    if (twist == Plot::stop) ctx.stop();
    if (twist == Plot::crash) throw std::runtime_error("as plotted");
    if (twist == Plot::reach) ctx.peer<Hopper>(ctx.lps() - 1).hash += hash;
  }

  // Two LPs on different workers answer each other with no delay.
  static void on(int left, Context& ctx) {
    if (left > 0) ctx.send(ctx.lps() - 1 - ctx.self(), 0, left - 1);
  }

  static void on(const Antidote& /*event*/, Context& ctx) { ctx.stop(); }
  // No serial run gets here.
  void on(const Poison& /*event*/, Context& ctx) {
    for (;;)
      ctx.params<Plot>().twist == Plot::grow_after_stop ? seen.resize(seen.size() + (1 << 20))
                                                        : void(ctx.cancel_timer({}));
  }

  void finish(Results& results) const { results.count("hash", hash); }
};

constexpr Settings hopping{.lps = 64, .end = 100};

Outcome in_windows(Plot::Twist twist, unsigned threads = 2) {
  Settings settings = hopping;
  settings.threads = threads;
  settings.bind = settings.balance = false;
  settings.protocol = ProtocolChoice::conservative;
  Outcome outcome = run<Hopper>(settings, Plot{twist});
  settings.serial = true;
  CHECK(outcome.agrees_with(run<Hopper>(settings, Plot{twist})));
  return outcome;
}

}  // namespace

TEST_CASE("a model with a lookahead runs in windows, which learn it and keep no history") {
  for (const unsigned threads : {2, 3, 8}) {
    const Outcome outcome = in_windows(Plot::none, threads);
    CHECK(outcome.counters.at("conservative_events") == outcome.committed_events);
    CHECK(outcome.lookahead == doctest::Approx(1).epsilon(0.05));
    CHECK(outcome.counters.at("checkpoints") == 0);
    const double crossing =
        static_cast<double>(outcome.counters.at("remote_sends")) / static_cast<double>(outcome.committed_events);
    CHECK(crossing == doctest::Approx(1 - 1.0 / threads).epsilon(0.05));
  }
}

TEST_CASE("an undercut lookahead, a stop and a rendez-vous are each recovered from, to the serial result") {
  for (const Plot::Twist twist : {Plot::undercut, Plot::collapse, Plot::stop, Plot::reach}) {
    INFO("twist ", twist);
    CHECK(in_windows(twist).counters.at("recoveries") > 0);
    CHECK(oracle::compare<Hopper>(hopping, Plot{twist}).counters.at("recoveries") > 0);
  }
  CHECK(in_windows(Plot::reach).counters.at("rendezvous") == 1);
  CHECK(in_windows(Plot::stop).stop_reason == StopReason::requested);
}

TEST_CASE("a long chain of sends with no delay between workers gets through") {
  CHECK(in_windows(Plot::volley).counters.at("optimistic_events") > 0);
}

TEST_CASE("a fault in a window is the serial run's") {
  CHECK(oracle::error_of<Hopper>(hopping, Plot{Plot::crash}).find("as plotted") != std::string::npos);
}

TEST_CASE("an event beyond a stop can neither hang the run nor take its memory") {
  for (const Plot::Twist twist : {Plot::spin_after_stop, Plot::grow_after_stop})
    CHECK(in_windows(twist).counters.at("abandoned_events") == 1);
}
