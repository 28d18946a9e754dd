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

}  // namespace

TEST_CASE("a timer fires once, when last set, unless cancelled; and rolls back") {
  const oracle::Comparison runs = oracle::compare<Juggler>({.lps = 10});
  CHECK(runs.serial.results.counter("wrong") == 0);
  CHECK(runs.serial.results.counter("rings") > 500);
  CHECK(runs.serial.results.counter("events") == runs.serial.committed_events);
  CHECK(runs.counters.at("rollbacks") > 0);
}
