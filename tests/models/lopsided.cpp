// Large LPs, of which only the first quarter have anything to do.
#include <rubato/rubato.h>

#include <array>

namespace {

struct Store {
  using Events = rubato::Events<int>;
  std::array<std::uint32_t, 500'000> shelves{};

  explicit Store(rubato::Context& ctx) {
    if (ctx.self() < ctx.lps() / 4) ctx.send(ctx.self(), ctx.random().uniform(), 0);
  }
  void on(int event, rubato::Context& ctx) {
    ++shelves[ctx.random().below(16)];
    ctx.send(ctx.self(), ctx.random().exponential(1), event);
  }
  void finish(rubato::Results& results) const { results.count("first shelves", shelves[0]); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Store>(argc, argv, {.lps = 32, .end = 3000}); }
