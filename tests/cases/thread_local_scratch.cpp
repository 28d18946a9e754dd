// Events use a thread_local vector as scratch space.
#include <rubato/rubato.h>

#include <vector>

struct Lp {
  struct Hop {};
  using Events = rubato::Events<Hop>;
  std::uint64_t sum = 0;

  explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Hop{}); }
  void on(const Hop&, rubato::Context& ctx) {
    const int k = static_cast<int>(ctx.random().below(1000));
    thread_local std::vector<int> scratch;  // cleared on every use: carries nothing between events
    scratch.clear();
    for (int i = 0; i <= k; ++i) scratch.push_back(i);
    sum += scratch[k / 2];
    ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), Hop{});
  }
  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 32, .end = 3000}); }
