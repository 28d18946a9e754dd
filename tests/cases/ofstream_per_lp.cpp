// Each LP logs to a std::ofstream of its own.
#include <rubato/rubato.h>

#include <fstream>

struct Lp {
  struct Hop {};
  using Events = rubato::Events<Hop>;
  std::uint64_t sum = 0;
  std::ofstream log;
  explicit Lp(rubato::Context& ctx) : log("lp" + std::to_string(ctx.self()) + ".log") { ctx.send(ctx.self(), ctx.random().exponential(1), Hop{}); }
  void on(const Hop&, rubato::Context& ctx) {
    const int k = static_cast<int>(ctx.random().below(1000));
    log << ctx.now() << " " << k << "\n";
    ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), Hop{});
  }
  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 32, .end = 3000}); }
