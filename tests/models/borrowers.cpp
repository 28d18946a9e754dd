// Half the LPs reach for one on another worker and then for a busy neighbour. The others are those neighbours, and may
// take much memory: for a moment with --burst, or from one event to the next with --keep.
#include <rubato/rubato.h>

#include <vector>

namespace {

struct Greed {
  std::size_t burst = 0;
  std::size_t keep = 0;

  void flags(rubato::Flags& flags) {
    flags.add("--burst", burst, "bytes that a busy LP's event takes and gives back");
    flags.add("--keep", keep, "bytes that it keeps until the next");
  }
};

struct Borrower {
  using Events = rubato::Events<int>;
  std::uint64_t sum = 1;
  std::vector<char> kept;

  explicit Borrower(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().uniform(), 0); }

  void on(int event, rubato::Context& ctx) {
    const bool is_busy = ctx.self() % 2 == 1;
    if (is_busy) {
      const Greed& greed = ctx.params<Greed>();
      kept.reserve(greed.burst);
      kept = std::vector<char>(greed.keep, static_cast<char>(sum));
      sum += kept.size() + 1;
    } else {
      sum += ++ctx.peer<Borrower>((ctx.self() + ctx.lps() / 2) % ctx.lps()).sum;
      sum += ++ctx.peer<Borrower>(ctx.self() + 1).sum;
    }
    ctx.send(ctx.self(), ctx.random().exponential(is_busy ? 0.2 : 1), event);
  }

  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Borrower>(argc, argv, {.lps = 16, .end = 30}, Greed{}); }
