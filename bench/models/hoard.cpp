// LPs that each hold a megabyte of counts, for what it costs to save a run.
#include <rubato/rubato.h>

#include <vector>

struct Hoard {
  struct Tick {};
  using Events = rubato::Events<Tick>;

  std::vector<std::uint32_t> counts = std::vector<std::uint32_t>(1 << 18);
  std::uint64_t sum = 0;

  explicit Hoard(rubato::Context& ctx) {
    for (std::uint32_t& count : counts) count = ctx.random().bits() % 10'000;
    ctx.send(ctx.self(), 1, Tick{});
  }
  void on(const Tick& tick, rubato::Context& ctx) {
    sum += ++counts[ctx.random().bits() % counts.size()];
    ctx.send(ctx.self(), 1, tick);
  }
  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

int main(int argc, char** argv) { return rubato::main<Hoard>(argc, argv, {.lps = 1000, .end = 10}); }
