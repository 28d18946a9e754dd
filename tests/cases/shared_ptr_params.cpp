// LPs copy and drop a shared_ptr of the parameters.
#include <rubato/rubato.h>

#include <memory>

struct Table {
  std::vector<int> cost = std::vector<int>(1000, 7);
};
struct Params { std::shared_ptr<const Table> table = std::make_shared<Table>(); };

struct Lp {
  struct Hop {};
  using Events = rubato::Events<Hop>;
  std::uint64_t sum = 0;
  std::shared_ptr<const Table> held;
  explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Hop{}); }
  void on(const Hop&, rubato::Context& ctx) {
    const int k = static_cast<int>(ctx.random().below(1000));
    if (held) sum += held->cost[k];
    if (k < 500) held = ctx.params<Params>().table;
    else held.reset();
    ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), Hop{});
  }
  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 32, .end = 3000}, Params{}); }
