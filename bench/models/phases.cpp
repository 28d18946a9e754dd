// LPs alternate between a few writes to a large state and rewriting a small one. Short delays make real rollbacks.
#include <rubato/rubato.h>

#include <numeric>

namespace {

struct Chameleon {
  struct Hop {};
  using Events = rubato::Events<Hop>;
  std::vector<std::uint32_t> words;
  std::uint64_t hash = 0;

  explicit Chameleon(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Hop{}); }

  void on(const Hop& hop, rubato::Context& ctx) {
    rubato::Random& random = ctx.random();
    const bool is_large = static_cast<int>(ctx.now() / 2500) % 2 == 0;
    if (const std::size_t size = is_large ? 1 << 19 : 1 << 10; words.size() != size)
      words = std::vector<std::uint32_t>(size);
    if (is_large) {
      for (int write = 0; write < 4; ++write) hash += ++words[random.below(words.size())];
      for (int turn = 0; turn < 500; ++turn) hash += hash >> 3 ^ turn;
    } else {
      std::partial_sum(words.begin(), words.end(), words.begin());
      hash += words.back() + ++words[0];
    }
    ctx.send(random.chance(0.5) ? random.below(ctx.lps()) : ctx.self(), random.exponential(1), hop);
  }

  void finish(rubato::Results& results) const { results.count("hash", hash); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Chameleon>(argc, argv, {.lps = 64, .end = 10000}); }
