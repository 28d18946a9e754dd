// The work sits in a narrow band of LPs, which moves once across all the ids.
#include <rubato/rubato.h>

namespace {

constexpr rubato::Time end_time = 6000;

struct Site {
  struct Tick {};
  struct Nudge {};
  using Events = rubato::Events<Tick, Nudge>;
  double work = 0;

  explicit Site(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Tick{}); }

  void on(const Tick& tick, rubato::Context& ctx) {
    const auto band = static_cast<rubato::LpId>(ctx.now() / end_time * ctx.lps());
    const bool is_hot = (ctx.self() + ctx.lps() - band) % ctx.lps() < ctx.lps() / 8;
    for (int turn = 0; is_hot && turn < 4000; ++turn) work = work * 0.999 + 1;
    if (ctx.random().chance(0.1)) ctx.send(ctx.random().below(ctx.lps()), 0.1 + ctx.random().exponential(0.9), Nudge{});
    ctx.send(ctx.self(), 0.1 + ctx.random().exponential(0.9), tick);
  }

  void on(const Nudge& /*nudge*/, rubato::Context& /*ctx*/) { work /= 2; }

  void finish(rubato::Results& results) const { results.sum("work", work); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Site>(argc, argv, {.lps = 256, .end = end_time}); }
