// A sound model whose events leave much garbage behind.
#include <rubato/rubato.h>

#include <regex>

struct Lp {
  struct Hop {};
  using Events = rubato::Events<Hop>;
  std::uint64_t sum = 0;

  explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Hop{}); }
  void on(const Hop&, rubato::Context& ctx) {
    const int k = static_cast<int>(ctx.random().below(1000));
    static const std::regex pattern("job-[0-9]*7");
    sum += std::regex_match("job-" + std::to_string(k), pattern);
    ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), Hop{});
  }
  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 32, .end = 3000}); }
