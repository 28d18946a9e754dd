// A token goes round, in as many separate rings as asked for. The results have names that look like code.
#include <rubato/rubato.h>

#include <cstdio>
#include <map>

namespace {

struct Rings {
  unsigned size = 8;
  bool steady = false;

  void flags(rubato::Flags& flags) {
    flags.add("--ring", size, "LPs in each ring", 1);
    flags.add("--steady", steady, "all tokens keep nearly the same pace");
  }
};

struct Runner {
  struct Token {};
  using Events = rubato::Events<Token>;
  rubato::Mean legs;

  explicit Runner(rubato::Context& ctx) {
    if (ctx.self() % ctx.params<Rings>().size == 0) ctx.send(ctx.self(), 1, Token{});
  }

  void on(const Token& token, rubato::Context& ctx) {
    static const std::map<int, double> means{{0, 1.0}};
    const unsigned size = ctx.params<Rings>().size;
    const double leg =
        ctx.params<Rings>().steady ? ctx.random().uniform(0.99, 1.01) : ctx.random().exponential(means.at(0));
    if (ctx.self() == 0 && legs.count() == 0) std::printf("first leg %g\n", leg);
    legs.add(leg);
    ctx.send(ctx.self() / size * size + (ctx.self() + 1) % size, leg, token);
  }

  void finish(rubato::Results& results) const {
    results.add("leg", legs);
    results.count("</script><script>alert(\"x\")</script>", legs.count());
    results.count("=1+1");
  }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Runner>(argc, argv, {.lps = 64, .end = 1000}, Rings{}); }
