#include "oracle.h"

using namespace rubato;

namespace {

struct Tick {};

// Sees the time as a sample at 1, 2, 3 and so on.
struct Sampler {
  struct Data {
    Mean from_set_up;
  };
  using Events = rubato::Events<Tick>;

  explicit Sampler(Context& ctx) { ctx.send(ctx.self(), 1, Tick{}), early.add(1), level.set(0, 7), early_bins.add(1); }
  void on(const Tick& /*tick*/, Context& ctx) {
    Mean local;
    local.add(ctx.now());
    times.add(local.mean() + ctx.params<Data>().from_set_up.mean() - 100);
    bins.add(ctx.now()), sketch.add(ctx.now());
    if (ctx.now() == 20 || ctx.now() == 75) level.set(ctx.now(), ctx.now() == 20 ? 1 : 3);
    counted += ctx.is_warm() ? 1 : 0;
    ctx.send((ctx.self() + 1) % ctx.lps(), 1, Tick{});
  }
  void finish(Results& results) const {
    results.add("times", times), results.add("early", early), results.add("level", level), results.add("bins", bins);
    results.add("early_bins", early_bins), results.add("sketch", sketch), results.count("counted", counted);
    try {
      results.row({{"refused", 1}, {"refused", 2}});
    } catch (const Error&) {  // and nothing of that row stays
    }
    results.maximum("last", results.self()), results.row({{"twice", 2 * results.self()}, {"name", "x"}});
  }

  Mean times, early;
  TimeMean level;
  Histogram bins{0, 100, 2}, early_bins{0, 2, 1};
  QuantileSketch sketch;
  std::uint64_t counted = 0;
};

struct Drawer {
  struct Extra {
    int draws;
  };
  using Events = rubato::Events<Tick>;

  explicit Drawer(Context& ctx) { ctx.send(ctx.self(), 1, Tick{}); }
  void on(const Tick& /*tick*/, Context& ctx) {
    for (int draw = 0; draw < ctx.params<Extra>().draws; ++draw) ctx.random().bits(), ctx.random(services).bits();
    const double arrival = ctx.random(arrivals).uniform() - 0.5;
    sum += arrival;
    for (Random* other : {&ctx.random(), &ctx.random(services), &ctx.random(second_arrivals)})
      products.add(arrival * (other->uniform() - 0.5));
    ctx.send((ctx.self() + 1) % ctx.lps(), 1, Tick{});
  }
  void finish(Results& results) const {
    results.sum("sum" + std::to_string(results.self()), sum), results.add("products", products);
  }

  Random::Stream arrivals{"arrivals"}, second_arrivals{"arrivals", 1}, services{"services"};
  double sum = 0;
  Mean products;
};

template <class Sent, class Read>
struct TailReader {
  using Events = rubato::Events<Tick>;
  explicit TailReader(Context& ctx) { ctx.send(0, 1, Tick{}, Sent(4, typename Sent::value_type())); }
  void on(const Tick& /*tick*/, Context& ctx) { size = ctx.tail<Read>().size(); }
  void finish(Results& results) const { results.count("size", size); }
  std::size_t size = 0;
};

template <class Sent, class Read>
std::string tail_size() try {
  return std::to_string(run<TailReader<Sent, Read>>({.serial = true}).results.counter("size"));
} catch (const Error& error) {
  return std::string_view(error.what()).find("another type") != std::string_view::npos ? "fault" : error.what();
}

}  // namespace

TEST_CASE("after a warm-up, statistics hold only what came from then on") {
  Sampler::Data data;
  data.from_set_up.add(100);
  const Results results = oracle::compare<Sampler>({.lps = 40, .end = 100, .warm_up = 50}, data).serial.results;
  CHECK(results.mean("times").count() == 40 * 50);
  CHECK(results.mean("times").mean() == doctest::Approx(74.5));
  CHECK(results.counter("counted") == 40 * 50);
  CHECK(results.mean("level").mean() == 2);
  CHECK(results.histogram("bins").bins() == std::vector<std::uint64_t>{0, 2000});
  CHECK(results.quantiles("sketch").minimum() == 50);
  CHECK(results.mean("early").count() == 0);
  CHECK(results.histogram("early_bins").bins()[0] == 0);
  CHECK(run<Sampler>({.lps = 2, .end = 100, .serial = true}, data).results.mean("times").count() == 2 * 99);
  CHECK_THROWS_AS(run<Sampler>({.end = 100, .warm_up = 100}, data), BadInput);
}

TEST_CASE("each LP knows its id at the end, and rows come in that order") {
  const Results results = oracle::compare<Sampler>({.lps = 300, .end = 3}, Sampler::Data{}).serial.results;
  CHECK(results.extreme("last") == 299);
  std::uint64_t rows = 0;
  results.for_each_row([&](LpId lp, std::span<const Results::Cell> cells) {
    CHECK((lp == rows && std::get<std::uint64_t>(cells[0].value) == 2 * rows &&
           std::get<std::string_view>(cells[1].value) == "x"));
    ++rows;
  });
  CHECK(rows == 300);
}

TEST_CASE("a stream depends on its name, its LP and the seed, and not on draws from the others") {
  const Results few = oracle::compare<Drawer>({.lps = 8, .end = 500}, Drawer::Extra{0}).serial.results;
  const Results many = run<Drawer>({.lps = 8, .end = 500}, Drawer::Extra{3}).results;
  CHECK(few.total("sum3") == many.total("sum3"));
  CHECK(few.total("sum3") != few.total("sum4"));
  CHECK(few.total("sum3") != run<Drawer>({.lps = 8, .end = 500, .seed = 2}, Drawer::Extra{0}).results.total("sum3"));
  CHECK(std::abs(few.mean("products").mean()) < 4.0 / 12 / std::sqrt(few.mean("products").count()));
}

TEST_CASE("a tail can be read as its own type or as bytes, and as any other is a fault") {
  struct Point {
    int x, y;
  };
  CHECK(tail_size<std::vector<int>, unsigned>() == "4");
  CHECK(tail_size<std::vector<Point>, const Point>() == "4");
  CHECK(tail_size<std::vector<std::array<double, 2>>, double>() == "8");
  CHECK(tail_size<std::vector<int>, std::byte>() == "16");
  CHECK(tail_size<std::vector<std::byte>, int>() == "1");
  CHECK(tail_size<std::vector<int>, double>() == "fault");
  CHECK(tail_size<std::vector<int>, float>() == "fault");
  CHECK(tail_size<std::vector<Point>, std::int64_t>() == "fault");
  CHECK(tail_size<std::string, int>() == "fault");
}
