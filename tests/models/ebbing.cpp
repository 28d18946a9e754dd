// Its heap's newest block comes and goes, so an older checkpoint often holds memory that is now the heap's free end.
#include <rubato/rubato.h>

#include <numeric>
#include <vector>

namespace {

struct Ebbing {
  struct Step {};
  using Events = rubato::Events<Step>;

  std::vector<std::uint64_t> lasting = std::vector<std::uint64_t>(40);
  std::vector<std::uint64_t> passing;
  std::uint64_t hash = 0;

  explicit Ebbing(rubato::Context& ctx) { ctx.send(ctx.self(), 1, Step{}); }

  void on(const Step& step, rubato::Context& ctx) {
    if (!passing.empty()) {
      hash = std::accumulate(passing.begin(), passing.end(), 31 * hash);
      passing = std::vector<std::uint64_t>();
    } else if (ctx.random().chance(0.2)) {
      passing.assign(40, ctx.random().bits());
    }
    ctx.send(static_cast<rubato::LpId>(ctx.random().below(ctx.lps())), ctx.random().exponential(1), step);
  }

  void observe(rubato::Results& results) const {
    const std::vector<std::uint64_t> scratch(lasting.size(), hash);
    results.count("seen", scratch[hash % scratch.size()]);
  }

  void finish(rubato::Results& results) const { results.count("hash", hash); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Ebbing>(argc, argv, {.lps = 7, .end = 4000}); }
