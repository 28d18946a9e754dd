// Each LP has a slot in a vector that the parameters own.
#include <rubato/rubato.h>

#include <memory>
#include <numeric>

struct Params {
  std::shared_ptr<std::vector<long>> visits = std::make_shared<std::vector<long>>(32);  // one slot for each LP
  void summarise(rubato::Results& r) const { r.count("visits", std::accumulate(visits->begin(), visits->end(), 0L)); }
};

struct Lp {
  struct Hop {};
  using Events = rubato::Events<Hop>;
  std::uint64_t sum = 0;

  explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Hop{}); }
  void on(const Hop&, rubato::Context& ctx) {
    const int k = static_cast<int>(ctx.random().below(1000));
    sum += k;
    ++(*ctx.params<Params>().visits)[ctx.self()];
    ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), Hop{});
  }
  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 32, .end = 3000}, Params{}); }
