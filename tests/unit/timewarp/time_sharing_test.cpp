#include <thread>

#include "../../models/stage.h"
#include "oracle.h"

using namespace rubato;

namespace {

struct Stage {
  std::atomic<int> starts{0};
  std::atomic<bool> overtaken{false};
};

struct Script {
  Stage* stage;
  LpId straggler_to;
  bool parallel;
};

// LPs 0 and 1 are on one worker, 2 and 3 on the other. LP 2's event at time 10 runs until LP 0's straggler is in.
struct Actor {
  struct Send {};
  struct Straggle {};
  struct Long {};
  using Events = rubato::Events<Send, Straggle, Long>;

  std::vector<int> log;

  explicit Actor(Context& ctx) {
    if (ctx.self() == 0) ctx.send(0, 1, Send{});
    if (ctx.self() == 2) ctx.send(2, 10, Long{});
  }

  static void on(const Send& /*event*/, Context& ctx) {
    const auto& script = ctx.params<Script>();
    while (script.parallel && script.stage->starts == 0) std::this_thread::yield();
    ctx.send(script.straggler_to, 1, Straggle{});
  }

  void on(const Straggle& /*event*/, Context& ctx) {
    log.push_back(2);
    ctx.params<Script>().stage->overtaken = true;
  }

  void on(const Long& /*event*/, Context& ctx) {
    Stage& stage = *ctx.params<Script>().stage;
    log.push_back(10);
    ++stage.starts;
    while (!stage.overtaken) ctx.cancel_timer({});  // any call into the engine will do
    log.push_back(11);
    ctx.send(3, 1, Straggle{});
  }

  void finish(Results& results) const {
    std::uint64_t hash = 0;
    for (const int entry : log) hash = oracle::mix(hash, entry);
    results.count("hash", hash);
  }
};

std::pair<Outcome, int> play(LpId straggler_to, bool parallel) {
  static void* const page = open_page();
  Stage& stage = *new (page) Stage;
  // Chaos is off, so that the counts are exact. The tick then makes the long event look at its inbox.
  Outcome outcome = run<Actor>(
      {.lps = 4, .threads = 2, .serial = !parallel, .balance = false, .protocol = ProtocolChoice::optimistic},
      Script{&stage, straggler_to, parallel});
  return {std::move(outcome), stage.starts};
}

}  // namespace

TEST_CASE("an event that another LP's overtakes is suspended, and resumes with no work lost") {
  const auto [outcome, starts] = play(3, true);
  CHECK(outcome.agrees_with(play(3, false).first));
  CHECK(outcome.counters.at("suspended_events") == 1);
  CHECK(outcome.counters.at("undone_events") == 0);
  CHECK(starts == 1);
}

TEST_CASE("an event that a straggler dooms is abandoned, and runs again after it") {
  const auto [outcome, starts] = play(2, true);
  CHECK(outcome.agrees_with(play(2, false).first));
  CHECK(outcome.counters.at("abandoned_events") == 1);
  CHECK(starts == 2);
}
