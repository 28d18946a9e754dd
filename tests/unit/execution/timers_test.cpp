#include "oracle.h"

using namespace rubato;

namespace {

// Keeps its own note of when each timer is due, and counts every firing that disagrees with it.
struct Juggler {
  struct Poke {};
  struct Ring {
    std::size_t which;
    std::array<Time, 5> padding;
  };
  using Events = rubato::Events<Poke, Ring>;

  std::array<Timer, 5> timers{};
  std::array<Time, 5> due{never, never, never, never, never};
  std::uint64_t pokes = 0, rings = 0, wrong = 0;

  explicit Juggler(Context& ctx) { ctx.send(ctx.self(), 0, Poke{}); }

  void on(const Poke& poke, Context& ctx) {
    ++pokes;
    const std::size_t which = ctx.random().below(timers.size());
    const Time delay = std::floor(ctx.random().exponential(6));
    if (due[which] < ctx.now() || ctx.pending(timers[which]) != (due[which] < never)) ++wrong;
    if (ctx.random().chance(0.25)) {
      ctx.cancel_timer(timers[which]);
      due[which] = never;
    } else {
      if (!ctx.move_timer(timers[which], delay)) timers[which] = ctx.start_timer(delay, Ring{which, {}});
      due[which] = ctx.now() + delay;
    }
    if (ctx.now() < 400)
      ctx.send(static_cast<LpId>(ctx.random().below(ctx.lps())), std::floor(ctx.random().exponential(2)), poke);
  }

  void on(const Ring& ring, Context& ctx) {
    ++rings;
    if (std::exchange(due[ring.which], never) != ctx.now() || ctx.pending(timers[ring.which])) ++wrong;
  }

  void finish(Results& results) const {
    results.count("events", pokes + rings);
    results.count("rings", rings);
    results.count("wrong", wrong + std::ranges::count_if(due, [](Time time) { return time < never; }));
  }
};

// Each step sets one timer far ahead, and then brings it nearer: by a little, or to just before the next step.
struct Habit {
  bool leaps;
  bool restarts;
};

struct Battery {
  struct Step {};
  struct Empty {};
  using Events = rubato::Events<Step, Empty>;

  Timer timer;
  Time due = 1e7;
  std::uint64_t on_time = 0;

  explicit Battery(Context& ctx) { ctx.send(ctx.self(), 1, Step{}); }

  void on(const Step& step, Context& ctx) {
    const auto& habit = ctx.params<Habit>();
    if (habit.leaps) set(1e7, ctx);
    set(habit.leaps ? ctx.now() + 0.5 : due - 1, ctx);
    if (ctx.now() < 100'000) ctx.send(ctx.self(), 1, step);
  }
  void on(const Empty& /*event*/, Context& ctx) { on_time += ctx.now() == due ? 1 : 0; }

  void set(Time time, Context& ctx) {
    if (ctx.params<Habit>().restarts) ctx.cancel_timer(timer);
    due = time;
    if (!ctx.move_timer(timer, due - ctx.now())) timer = ctx.start_timer(due - ctx.now(), Empty{});
  }
  void finish(Results& results) const { results.count("on time", on_time); }
};

struct WatchedBattery : Battery {
  using Battery::Battery;
  static bool done() { return false; }
};

}  // namespace

// A wake-up left behind by each move would take 25 MB.
TEST_CASE("a timer that keeps being moved earlier holds little memory, and fires on time") {
  const Settings settings{.lps = 4, .serial = true, .memory_limit = 8 << 20};
  for (const Habit habit : {Habit{false, false}, {false, true}, {true, false}, {true, true}}) {
    const std::uint64_t firings = habit.leaps ? 400'000 : 4;
    CHECK(run<Battery>(settings, habit).results.counter("on time") == firings);
    CHECK(run<WatchedBattery>(settings, habit).results.counter("on time") == firings);
  }
}

TEST_CASE("a timer fires once, when last set, unless cancelled; and rolls back") {
  const oracle::Comparison runs = oracle::compare<Juggler>({.lps = 10});
  CHECK(runs.serial.results.counter("wrong") == 0);
  CHECK(runs.serial.results.counter("rings") > 500);
  CHECK(runs.serial.results.counter("events") == runs.serial.committed_events);
  CHECK(runs.counters.at("rollbacks") > 0);
}
