// Shops order from depots, along the roads of a file. Shops are written with handlers, and depots with processes.
#include <rubato/processes.h>

struct Supply {
  std::string roads = "roads.csv";
  unsigned packers = 3;
  double patience = 6;
  rubato::Topology map;

  void flags(rubato::Flags& flags) {
    flags.add("--roads", roads, "a file of shops, their depots and the hours between them");
    flags.add("--packers", packers, "in each depot", 1U);
    flags.add("--patience", patience, "the hours after which an order counts as late", 0.0);
  }

  void prepare(rubato::Settings& settings) {
    map = rubato::Topology::read(roads, {.directed = true});
    settings.lps = map.size();
  }

  std::size_t type_of(rubato::LpId lp) const { return map.neighbours(lp).empty() ? 1 : 0; }
};

struct Order {
  rubato::LpId shop;
  rubato::Time way_back;
};
struct Delivery {};

struct Shop {
  struct RunLow {};
  struct Overdue {};
  using Events = rubato::Events<RunLow, Delivery, Overdue>;

  const Supply& supply;
  rubato::Timer deadline;
  rubato::Time ordered = 0;
  rubato::Mean lead_time;
  unsigned late = 0;

  explicit Shop(rubato::Context& ctx) : supply(ctx.params<Supply>()) { sell(ctx); }

  static void sell(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(4), RunLow{}); }

  void on(const RunLow&, rubato::Context& ctx) {
    const auto depots = supply.map.neighbours(ctx.self());
    const std::size_t choice = ctx.random().below(depots.size());
    const rubato::Time hours = supply.map.weights(ctx.self())[choice];
    ctx.send(depots[choice], hours, Order{ctx.self(), hours});
    ordered = ctx.now();
    deadline = ctx.start_timer(supply.patience, Overdue{});
  }

  void on(const Delivery&, rubato::Context& ctx) {
    ctx.cancel_timer(deadline);
    lead_time.add(ctx.now() - ordered);
    sell(ctx);
  }

  void on(const Overdue&, rubato::Context& ctx) {
    if (ctx.is_warm()) ++late;
  }

  void finish(rubato::Results& results) const {
    results.add("lead_time", lead_time);
    results.count("late", late);
    results.row({{"shop", supply.map.name(results.self())}, {"late", late}});
  }
};

struct Depot : rubato::Environment {
  using Awaits = rubato::Events<Order>;

  rubato::Resource packers{*this, params<Supply>().packers};

  explicit Depot(rubato::Context& ctx) : Environment(ctx) { start(office()); }

  rubato::Process office() {
    for (;;) start(fill(co_await receive<Order>()));
  }

  rubato::Process fill(Order order) {
    const auto packer = co_await packers.request();
    co_await delay(random().triangular(1, 2, 6));
    send(order.shop, order.way_back, Delivery{});
  }

  void finish(rubato::Results& results) const { packers.add_to(results, "packers"); }
};

int main(int argc, char** argv) { return rubato::main<Shop, Depot>(argc, argv, {.end = 10'000}, Supply{}); }
