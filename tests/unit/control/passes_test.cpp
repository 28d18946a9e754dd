#include <rapidcheck.h>

#include "base/partial_results.h"
#include "oracle.h"

using namespace rubato;

namespace {

enum class Quirk { none, shares, reads_results, copies_results, clashes, throws };

struct Census {
  Quirk quirk = Quirk::none;
  mutable std::uint64_t shared = 0;
  std::uint64_t seen = 0;

  // ThreadSanitizer would take a write that the fence stops for a race.
  std::uint64_t read() const { return std::atomic_ref(shared).load(std::memory_order_relaxed); }
  void write(std::uint64_t value) const { std::atomic_ref(shared).store(value, std::memory_order_relaxed); }

  void at_mark(const Results& observed) {
    seen = oracle::mix(seen, std::bit_cast<std::uint64_t>(observed.total("wealth")));
  }
  void summarise(Results& results) const { results.count("seen", seen + read()); }
};

// LP 25 has the quirk. Each look changes every LP, so one that is repeated or lost shows.
struct Household {
  using Events = rubato::Events<int>;

  const Census& census;
  LpId self;
  double wealth;
  mutable std::vector<double> looks;

  explicit Household(Context& ctx)
      : census(ctx.params<Census>()), self(ctx.self()), wealth(std::exp(30 * ctx.random().uniform())) {
    ctx.send(self, ctx.random().uniform(), 0);
  }
  void on(int /*event*/, Context& ctx) {
    wealth += static_cast<double>(looks.size());
    ctx.send(static_cast<LpId>(ctx.random().below(ctx.lps())), ctx.random().exponential(1), 0);
  }

  void observe(Results& results) const {
    std::vector<double> longer(looks.size() + 700, wealth);
    looks.swap(longer);
    if (self == 25) indulge(results);
    Mean mean;
    mean.add(wealth), mean.add(static_cast<double>(census.read() % 1000));
    Histogram sizes(0, 4000, 4);
    sizes.add(static_cast<double>(looks.size()));
    results.sum("wealth", wealth + static_cast<double>(census.read() % 1000));
    results.add("mean", mean), results.add("sizes", sizes), results.count("looks", looks.size());
  }
  void indulge(Results& results) const {
    if (census.quirk == Quirk::shares) census.write(oracle::mix(census.read(), looks.size()));
    if (census.quirk == Quirk::reads_results) results.sum("wealth", results.total("wealth"));
    if (census.quirk == Quirk::copies_results) results.count("looks", Results(results).counter("looks"));
    if (census.quirk == Quirk::clashes) results.count("wealth");
    if (census.quirk == Quirk::throws) throw std::runtime_error("not at home");
  }
  void finish(Results& results) const { observe(results); }
};

// A look leaves most of these as they were, and changes one word of the others, in the body or deep in the heap.
struct Lodger {
  using Events = rubato::Events<int>;

  const Census& census;
  LpId self;
  mutable std::uint64_t knocks = 0;
  mutable std::vector<std::uint64_t> diary = std::vector<std::uint64_t>(400);

  explicit Lodger(Context& ctx) : census(ctx.params<Census>()), self(ctx.self()) {
    ctx.send(self, ctx.random().uniform(), 0);
  }
  void on(int /*event*/, Context& ctx) {
    diary[0] = oracle::mix(diary[0], knocks + diary.back());
    ctx.send(static_cast<LpId>(ctx.random().below(ctx.lps())), ctx.random().exponential(0.1), 0);
  }

  void observe(Results& results) const {
    if (self % 4 == 0) ++knocks;
    if (self % 4 == 2) ++diary.back();
    if (self == 25 && census.quirk == Quirk::shares) census.write(census.read() + 1);
    results.count("looks", knocks + diary.back()), results.count("diary", diary[0]), results.sum("wealth", 0);
  }
  void finish(Results& results) const { observe(results); }
};

struct Heir {
  using Events = rubato::Events<>;

  LpId self;
  std::vector<char> estate = std::vector<char>(5000, 1);
  static inline std::uint64_t wills = 0;

  explicit Heir(Context& ctx) : self(ctx.self()) {}
  Heir(const Heir&) = delete;
  Heir& operator=(const Heir&) = delete;
  ~Heir() {
    const std::atomic_ref all(wills);
    if (self % 10 == 9)
      all.store(oracle::mix(all.load(std::memory_order_relaxed), self + estate[4999]), std::memory_order_relaxed);
  }
};

}  // namespace

TEST_CASE("marks and results have the outcome of LP order, whatever one LP does in them") {
  const Settings town{.lps = 40, .end = 4, .observe_every = 1};
  for (const Quirk quirk : {Quirk::none, Quirk::shares, Quirk::reads_results, Quirk::copies_results}) {
    INFO("quirk ", static_cast<int>(quirk));
    const oracle::Comparison comparison = oracle::compare<Household>(town, Census{quirk});
    if (quirk == Quirk::none) CHECK(comparison.serial.results.counter("looks") == 40 * 5 * 700);
    if (quirk == Quirk::none) CHECK(comparison.counters.at("parallel_passes") >= 6 * 5);
  }
  CHECK(oracle::error_of<Household>(town, Census{Quirk::throws}).starts_with("LP 25 at time 1 threw"));
  CHECK(oracle::error_of<Household>(town, Census{Quirk::clashes}).starts_with("LP 25 at time 1 threw"));
}

TEST_CASE("a pass undoes, and has checkpointed, just the LPs that it has changed") {
  for (const Quirk quirk : {Quirk::none, Quirk::shares}) {
    const oracle::Comparison comparison =
        oracle::compare<Lodger>({.lps = 40, .end = 4, .observe_every = 1}, Census{quirk});
    CHECK(comparison.serial.results.counter("looks") == 20 * 5);
  }
}

TEST_CASE("destructors that change a global run once each, in LP order") {
  std::uint64_t expected = 0;
  for (LpId lp = 9; lp < 40; lp += 10) expected = oracle::mix(expected, lp + 1);
  for (const unsigned threads : {2, 3, 8}) {
    Heir::wills = 0;
    run<Heir>({.lps = 40, .threads = threads, .bind = false, .chaos = 1});
    CHECK(Heir::wills == expected);
  }
}

TEST_CASE("results that are gathered in runs are bit for bit those that are gathered in one") {
  CHECK(rc::check([](const std::vector<std::vector<std::pair<std::uint8_t, float>>>& runs) {
    const auto add = [](Results& results, unsigned kind, double value) {
      Mean mean;
      mean.add(std::atan(value));
      const std::string name(1, static_cast<char>('a' + kind % 6));
      if (kind % 3 == 0) results.sum(name, value);
      if (kind % 3 == 1) results.add(name, mean);
      if (kind % 3 == 2) results.count(name, kind);
    };
    Results in_one;
    Results in_runs;
    for (const auto& run : runs) {
      PartialResults partial(0);
      for (const auto& [kind, value] : run) add(in_one, kind, value), add(partial.results(), kind, value);
      partial.add_to(in_runs);
    }
    RC_ASSERT(in_runs == in_one);
  }));
}
