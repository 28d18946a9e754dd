// Couples share a purse, and LP 0 now and then reads both halves of one.
#include <rubato/rubato.h>

namespace {

struct Spouse {
  struct Turn {};
  using Events = rubato::Events<Turn>;
  std::uint64_t money = 1000;
  std::uint64_t seen = 0;

  explicit Spouse(rubato::Context& ctx) { ctx.send(ctx.self(), 1, Turn{}); }

  void on(const Turn& turn, rubato::Context& ctx) {
    const std::uint64_t amount = ctx.random().below(money + 1);
    money -= amount;
    ctx.peer<Spouse>(ctx.self() ^ 1).money += amount;
    if (ctx.self() == 0 && ctx.random().chance(0.1)) {
      const std::uint64_t other = ctx.random().below(ctx.lps());
      seen += ctx.peer<const Spouse>(other).money * ctx.peer<const Spouse>(other ^ 1).money;
    }
    ctx.send(ctx.self(), ctx.random().exponential(1), turn);
  }

  void finish(rubato::Results& results) const { results.count("seen", seen + money); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Spouse>(argc, argv, {.lps = 64, .end = 2000}); }
