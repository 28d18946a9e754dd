#include "oracle.h"

using namespace rubato;

namespace {

// Every hop takes at least 1, until LP 0 does what the plot says, at time 50. The last LP, on another worker, has
// later events at that same time, so it is sure to run too far.
struct Plot {
  enum Twist { none, undercut, collapse, stop, crash, reach, volley, spin_after_stop, grow_after_stop } twist = none;
};

struct Hopper {
  struct Hop {
    std::array<std::uint64_t, 5> tokens;
  };
  struct Twist {};
  struct Echo {
    int left;
  };
  struct Volley {
    int left;
  };
  using Events = rubato::Events<Hop, Twist, Echo, Volley>;

  std::vector<std::uint64_t> seen;
  std::uint64_t hash = 0;

  explicit Hopper(Context& ctx) {
    for (int token = 0; token < 4; ++token) ctx.send(ctx.self(), ctx.random().uniform(), Hop{});
    if (ctx.self() == 0) ctx.send(0, 50, Twist{});
    if (ctx.self() == ctx.lps() - 1) ctx.send(ctx.self(), 50, Echo{3});
  }

  void on(Hop hop, Context& ctx) {
    hop.tokens[4] = hash = oracle::mix(hash, hop.tokens[4] + ctx.self());
    // Large blocks come and go, so that a recovery must bring some back.
    if (hash % 16 == 0) seen = std::vector<std::uint64_t>(seen.empty() ? 600 : 0, hash);
    if (!seen.empty()) hash += seen[hash % seen.size()]++;
    const bool has_collapsed = ctx.params<Plot>().twist == Plot::collapse && ctx.now() > 50;
    const auto to = static_cast<LpId>(ctx.random().below(ctx.lps()));
    ctx.send(to, (has_collapsed ? 0 : 1) + ctx.random().exponential(1), hop);
  }

  void on(const Twist& /*event*/, Context& ctx) const {
    const Plot::Twist twist = ctx.params<Plot>().twist;
    if (twist == Plot::undercut || twist == Plot::collapse) ctx.send(ctx.lps() - 1, 0, Hop{});
    if (twist == Plot::stop || twist >= Plot::spin_after_stop) ctx.stop();
    if (twist == Plot::crash) throw std::runtime_error("as plotted");
    if (twist == Plot::reach) ctx.peer<Hopper>(ctx.lps() - 1).hash += hash;
    if (twist == Plot::volley) ctx.send(0, 0, Volley{500});
  }

  // No serial run gets to the endless loops.
  void on(const Echo& echo, Context& ctx) {
    hash = oracle::mix(hash, 1);
    if (echo.left > 0) return ctx.send(ctx.self(), 0, Echo{echo.left - 1});
    while (ctx.params<Plot>().twist == Plot::spin_after_stop) ctx.cancel_timer({});
    while (ctx.params<Plot>().twist == Plot::grow_after_stop) seen.resize(seen.size() + (1 << 20));
  }

  // Two LPs on different workers answer each other with no delay.
  static void on(const Volley& volley, Context& ctx) {
    if (volley.left > 0) ctx.send(ctx.lps() - 1 - ctx.self(), 0, Volley{volley.left - 1});
  }

  void finish(Results& results) const { results.count("hash", hash); }
};

// A cellular automaton: at each tick a cell tells others its state with no delay, and some pass that on.
struct Automaton {
  struct Tick {};
  struct Word {
    std::uint64_t state;
  };
  using Events = rubato::Events<Tick, Word>;

  std::uint64_t state = 0;

  explicit Automaton(Context& ctx) { ctx.send(ctx.self(), 1, Tick{}); }
  void on(const Tick& tick, Context& ctx) const { tell(ctx), ctx.send(ctx.self(), 1, tick); }
  void on(const Word& word, Context& ctx) {
    state = oracle::mix(state, word.state + ctx.self());
    if (state % 3 == 0) tell(ctx);
  }
  void tell(Context& ctx) const { ctx.send(static_cast<LpId>(ctx.random().below(ctx.lps())), 0, Word{state}); }
  void finish(Results& results) const { results.count("state", state); }
};

const Settings hopping{.lps = 64, .end = 100};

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

TEST_CASE("a model with no lookahead but many simultaneous events runs in lockstep") {
  Settings settings{.lps = 2000, .end = 12};
  oracle::compare<Automaton>(settings);
  settings = {.lps = 2000, .end = 150, .serial = true};
  const Outcome serial = run<Automaton>(settings);
  settings.serial = settings.bind = settings.balance = false;
  settings.threads = 2;
  settings.protocol = ProtocolChoice::conservative;
  const Outcome outcome = run<Automaton>(settings);
  CHECK(outcome.agrees_with(serial));
  CHECK(outcome.lookahead == 0);
  CHECK(outcome.counters.at("conservative_events") > outcome.counters.at("optimistic_events"));
  CHECK(outcome.counters.at("recoveries") <= 1);
}

TEST_CASE("a fault in a window is the serial run's") {
  CHECK(oracle::error_of<Hopper>(hopping, Plot{Plot::crash}).find("as plotted") != std::string::npos);
}

TEST_CASE("an event beyond a stop can neither hang the run nor take its memory") {
  for (const Plot::Twist twist : {Plot::spin_after_stop, Plot::grow_after_stop})
    CHECK(in_windows(twist).counters.at("abandoned_events") == 1);
}
