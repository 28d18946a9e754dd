// Events print through a pointer to std::cout, with manipulators.
#include <rubato/rubato.h>

#include <iomanip>

struct Params { std::ostream* log = &std::cout; };

struct Lp {
  struct Hop {};
  using Events = rubato::Events<Hop>;
  std::uint64_t sum = 0;

  explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Hop{}); }
  void on(const Hop&, rubato::Context& ctx) {
    const int k = static_cast<int>(ctx.random().below(1000));
    *ctx.params<Params>().log << std::setw(k % 20) << std::setprecision(k % 7) << ctx.now() << "\n";
    ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), Hop{});
  }
  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 32, .end = 3000}, Params{}); }
