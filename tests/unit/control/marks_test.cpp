#include <thread>

#include "oracle.h"

using namespace rubato;

namespace {

struct Bank {
  std::uint64_t goal = UINT64_MAX;
  std::vector<std::pair<Time, std::uint64_t>>* marks = nullptr;  // each one's time, and the money seen
  std::atomic<bool>* interrupt = nullptr;

  void at_mark(const Results& seen) const {
    if (marks) marks->emplace_back(seen.time(), seen.counter("money"));
  }
};

// Money moves with no delay, so at any mark all of it is in some account.
struct Account {
  struct Turn {};
  struct Payment {
    std::uint64_t amount;
  };
  using Events = rubato::Events<Turn, Payment>;

  std::uint64_t money = 1000;
  std::uint64_t turns_left;

  explicit Account(Context& ctx) : turns_left(ctx.params<Bank>().goal) {
    ctx.send(ctx.self(), ctx.random().exponential(1), Turn{});
  }

  void on(const Turn& turn, Context& ctx) {
    const std::uint64_t amount = ctx.random().below(money + 1);
    money -= amount;
    if (turns_left > 0) --turns_left;
    // For a stronger order ThreadSanitizer takes a lock, which the fence would leave taken.
    if (auto* interrupt = ctx.params<Bank>().interrupt; interrupt && ctx.now() > 200)
      interrupt->store(true, std::memory_order_relaxed);
    ctx.send(static_cast<LpId>(ctx.random().below(ctx.lps())), 0, Payment{amount});
    ctx.send(ctx.self(), ctx.random().exponential(1), turn);
  }
  void on(const Payment& payment, Context& /*ctx*/) { money += payment.amount; }

  bool done() const { return turns_left == 0; }
  void observe(Results& results) const { results.count("money", money); }
  void finish(Results& results) const { results.count("spread", money * money); }
};

// It is too large to be copied at every event, so a rollback coasts forward from an older checkpoint.
struct Meter {
  struct Tick {};
  using Events = rubato::Events<Tick>;

  std::array<std::uint64_t, 512> bulk{};
  mutable std::uint64_t since_mark = 0;

  explicit Meter(Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Tick{}); }
  void on(const Tick& tick, Context& ctx) {
    bulk[0] += ++since_mark;
    ctx.send(static_cast<LpId>(ctx.random().below(ctx.lps())), ctx.random().exponential(1), tick);
  }
  void observe(Results& results) const { results.count("ticks", std::exchange(since_mark, 0)); }
  void finish(Results& results) const { results.count("sum", bulk[0]); }
};

}  // namespace

TEST_CASE("what an observer resets stays reset after a rollback") {
  const oracle::Comparison runs = oracle::compare<Meter>({.lps = 9, .end = 600, .observe_every = 10});
  CHECK(runs.counters.at("coasted_events") > 0);
}

TEST_CASE("a run that ends by done() stops at one mark, soon after all are done") {
  const Outcome outcome = oracle::compare<Account>({.lps = 9}, Bank{.goal = 400}).serial;
  CHECK(outcome.stop_reason == StopReason::all_done);
  const Outcome closely = run<Account>({.lps = 9, .observe_every = 0.1, .serial = true}, Bank{.goal = 400});
  CHECK(outcome.end_time >= closely.end_time - 0.1);
  CHECK(outcome.end_time < closely.end_time * 1.08);
}

TEST_CASE("observers see a consistent state at each multiple of observe_every") {
  std::vector<std::pair<Time, std::uint64_t>> marks;
  oracle::compare<Account>({.lps = 9, .end = 100, .observe_every = 2.5}, Bank{.marks = &marks});
  REQUIRE(marks.size() == 17 * 40);
  for (std::size_t mark = 0; mark < marks.size(); ++mark)
    REQUIRE(marks[mark] == std::pair<Time, std::uint64_t>(2.5 * (mark % 40 + 1), 9000));
}

TEST_CASE("an interrupted run gives what a run to that time gives") {
  for (const unsigned threads : {0, 1, 2, 8}) {
    std::atomic<bool> interrupt{false};
    const Outcome cut = run<Account>({.lps = 9, .threads = threads, .serial = threads == 0, .interrupt = &interrupt},
                                     Bank{.interrupt = &interrupt});
    CHECK(cut.stop_reason == StopReason::interrupted);
    const Outcome planned = run<Account>({.lps = 9, .end = cut.end_time, .serial = true}, Bank{});
    CHECK(cut.digest == planned.digest);
    CHECK(cut.results == planned.results);
  }
}
