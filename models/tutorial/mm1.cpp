// M/M/1 queues: customers arrive at random, and one server takes them in turn. Each LP is a queue of its own.
#include <rubato/rubato.h>

#include <deque>

struct Rates {
  double arrivals = 0.8;
  double services = 1;

  void flags(rubato::Flags& flags) {
    flags.add("--arrivals", arrivals, "customers for each unit of time", 1e-9);
    flags.add("--services", services, "services for each unit of time", 1e-9);
  }
};

struct Server {
  struct Arrival {};
  struct Departure {};
  using Events = rubato::Events<Arrival, Departure>;

  std::deque<rubato::Time> queue;  // when each customer came; the first is being served
  rubato::Mean wait;
  rubato::TimeMean length;

  explicit Server(rubato::Context& ctx) { expect_customer(ctx); }

  void on(const Arrival&, rubato::Context& ctx) {
    queue.push_back(ctx.now());
    length.set(ctx.now(), static_cast<double>(queue.size()));
    if (queue.size() == 1) serve(ctx);
    expect_customer(ctx);
  }

  void on(const Departure&, rubato::Context& ctx) {
    queue.pop_front();
    length.set(ctx.now(), static_cast<double>(queue.size()));
    if (!queue.empty()) serve(ctx);
  }

  void finish(rubato::Results& results) const {
    results.add("wait", wait);
    results.add("length", length);
  }

  static void expect_customer(rubato::Context& ctx) {
    ctx.send(ctx.self(), ctx.random().exponential(1 / ctx.params<Rates>().arrivals), Arrival{});
  }

  void serve(rubato::Context& ctx) {
    wait.add(ctx.now() - queue.front());
    ctx.send(ctx.self(), ctx.random().exponential(1 / ctx.params<Rates>().services), Departure{});
  }
};

int main(int argc, char** argv) { return rubato::main<Server>(argc, argv, {.lps = 16, .end = 100'000}, Rates{}); }
