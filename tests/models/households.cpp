// Marks and results that change each LP, and whose sums depend on their order. One LP may do more than that.
#include <rubato/rubato.h>

#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <string>
#include <vector>

namespace {

std::uint64_t visits = 0;

struct Census {
  std::string quirk;
  unsigned odd_one = 0;

  void flags(rubato::Flags& flags) {
    flags.add("--quirk", quirk, "prints, shares, reads, clashes or throws");
    flags.add("--odd-one", odd_one, "the LP that has it");
  }
  static void at_mark(const rubato::Results& observed) { std::printf("%a\n", observed.total("wealth")); }
};

struct Household {
  using Events = rubato::Events<int>;

  const Census& census;
  rubato::LpId self;
  double wealth;
  mutable std::vector<double> looks;

  explicit Household(rubato::Context& ctx)
      : census(ctx.params<Census>()), self(ctx.self()), wealth(std::exp(30 * ctx.random().uniform())) {
    ctx.send(self, ctx.random().uniform(), 0);
  }
  void on(int /*event*/, rubato::Context& ctx) {
    wealth += static_cast<double>(looks.size());
    ctx.send(static_cast<rubato::LpId>(ctx.random().below(ctx.lps())), ctx.random().exponential(1), 0);
  }

  void observe(rubato::Results& results) const {
    looks.resize(looks.size() + 70, wealth);
    if (self == census.odd_one) indulge(results);
    results.sum("wealth", wealth + static_cast<double>(visits));
    results.count("looks", looks.size());
  }
  void indulge(rubato::Results& results) const {
    if (census.quirk == "prints") std::printf("%zu looks\n", looks.size());
    if (census.quirk == "shares") visits += looks.size();
    if (census.quirk == "reads") results.sum("wealth", results.total("wealth"));
    if (census.quirk == "clashes") results.count("wealth");
    if (census.quirk == "throws") throw std::runtime_error("not at home");
  }
  void finish(rubato::Results& results) const { observe(results); }
};

}  // namespace

int main(int argc, char** argv) {
  return rubato::main<Household>(argc, argv, {.lps = 60, .end = 4, .observe_every = 1}, Census{});
}
