#include "oracle.h"

using namespace rubato;

namespace {

// All the work is in the first quarter of the LPs.
struct Lopsided {
  struct Tick {};
  using Events = rubato::Events<Tick>;
  double work = 0;

  explicit Lopsided(Context& ctx) { ctx.send(ctx.self(), 1, Tick{}); }
  void on(const Tick& tick, Context& ctx) {
    for (int turn = 0; ctx.self() < ctx.lps() / 4 && turn < 2000; ++turn) work = work * 0.999 + 1;
    ctx.send(ctx.self(), ctx.random().exponential(1), tick);
  }
  void finish(Results& results) const { results.sum("work", work); }
};

}  // namespace

TEST_CASE("chaos moves LPs and folds workers, and the outcome stays") {
  const random_model::Shape shape{
      .lps = 23, .remote = 0.5, .zero_delay = 0.2, .longest_payload = 50, .largest_block = 300, .events_each = 800};
  const oracle::Comparison runs = oracle::compare<random_model::Node>({.lps = 23}, shape);
  CHECK(runs.counters.at("migrations") > 0);
  CHECK(runs.counters.at("partitions") > 0);
  std::size_t changes = 0;
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    changes +=
        run<random_model::Node>({.lps = 23, .threads = 3, .bind = false, .chaos = seed}, shape).workers_in_use.size() -
        1;
  }
  CHECK(changes > 0);
}

TEST_CASE("uneven work moves LPs, unless balancing is off") {
  Settings settings{.lps = 64, .end = 2000, .threads = 2, .bind = false};
  const Outcome balanced = run<Lopsided>(settings);
  settings.balance = false;
  const Outcome fixed = run<Lopsided>(settings);
  CHECK(balanced.agrees_with(fixed));
  CHECK(balanced.counters.at("migrations") > 0);
  CHECK(fixed.counters.at("migrations") == 0);
  CHECK(fixed.workers_in_use.size() == 1);
}
