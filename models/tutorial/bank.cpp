// Customers queue for a bank's tellers, and leave if that takes too long. Each customer is a process.
#include <rubato/processes.h>

struct Rates {
  double arrivals = 2.7;
  unsigned tellers = 3;
  double patience = 10;

  void flags(rubato::Flags& flags) {
    flags.add("--arrivals", arrivals, "customers a minute", 1e-9);
    flags.add("--tellers", tellers, "each serves one customer a minute", 1);
    flags.add("--patience", patience, "minutes for which a customer waits", 0);
  }
};

struct Bank : rubato::Environment {
  const Rates& rates = params<Rates>();
  rubato::Resource tellers{*this, rates.tellers};
  rubato::Histogram stays{0, 15, 30};

  explicit Bank(rubato::Context& ctx) : Environment(ctx) { start(door()); }

  rubato::Process door() {
    for (;;) {
      co_await delay(random().exponential(1 / rates.arrivals));
      start(customer());
    }
  }

  rubato::Process customer() {
    const rubato::Time came = now();
    const auto teller = co_await rubato::within(rates.patience, tellers.request());
    if (teller) co_await delay(random().exponential(1));
    stays.add(now() - came);
  }  // the teller is free again here

  void observe(rubato::Results& results) const { results.count("queue", tellers.waiting()); }
  void finish(rubato::Results& results) const {
    tellers.add_to(results, "tellers");
    results.add("stay", stays);
  }
};

int main(int argc, char** argv) { return rubato::main<Bank>(argc, argv, {.end = 100'000}, Rates{}); }
