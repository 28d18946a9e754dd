// Processes against closed forms.
#include <doctest/doctest.h>
#include <rubato/processes.h>

using namespace rubato;

namespace {

struct Queue {
  std::size_t servers = 1;
  std::array<double, 2> arrivals{};  // of the low and of the high priority
  bool is_exponential = false;       // else a service takes from 0 to 2, evenly
  bool preempts = false;
};

struct Office : Environment {
  explicit Office(Context& ctx) : Environment(ctx) {
    for (const int priority : {0, 1}) {
      if (queue.arrivals[priority] > 0) start(admit(priority));
    }
  }

  Process admit(int priority) {
    for (;; start(serve(priority))) co_await delay(random().exponential(1 / queue.arrivals[priority]));
  }

  Process serve(int priority) {
    const Time came = now();
    for (Time left = queue.is_exponential ? random().exponential(1) : random().uniform(0, 2); left > 0;) {
      try {
        // One that has been interrupted goes on before the others of its class.
        const auto hold = co_await servers.request({priority - came * 1e-9, queue.preempts && priority == 1});
        co_await delay(left);
        left = 0;
      } catch (const Preempted& lost) {
        left -= now() - lost.since;
      }
    }
    stays[priority].add(now() - came);
  }

  void finish(Results& results) const {
    servers.add_to(results, "servers"), results.add("low", stays[0]), results.add("high", stays[1]);
  }

  const Queue& queue = params<Queue>();
  Resource servers{*this, queue.servers};
  std::array<Mean, 2> stays;
};

Results results_of(const Queue& queue) {
  return run<Office>({.lps = 8, .end = 40'000, .threads = 2, .bind = false, .warm_up = 100}, queue).results;
}
doctest::Approx about(double value) { return doctest::Approx(value).epsilon(0.03).scale(0); }

}  // namespace

TEST_CASE("M/M/3 has Erlang's wait, Little's queue and its load") {
  const Results results = results_of({.servers = 3, .arrivals = {2, 0}, .is_exponential = true});
  const double chance_to_wait = 4.0 / 9;
  CHECK(results.mean("servers.wait").mean() == about(chance_to_wait / (3 - 2)));
  CHECK(results.mean("servers.queue").mean() == about(2 * chance_to_wait));
  CHECK(results.mean("servers.utilisation").mean() == about(2.0 / 3));
}

TEST_CASE("M/G/1 with priorities has Cobham's waits, and with pre-emption those of resuming") {
  constexpr double low = 0.3;
  constexpr double high = 0.4;
  constexpr double half_second_moment = 4.0 / 3 / 2;
  constexpr double residual = (low + high) * half_second_moment;
  constexpr double low_wait = residual / ((1 - high) * (1 - high - low));
  const Results polite = results_of({.arrivals = {low, high}});
  CHECK(polite.mean("high").mean() == about(1 + residual / (1 - high)));
  CHECK(polite.mean("low").mean() == about(1 + low_wait));
  const Results pushy = results_of({.arrivals = {low, high}, .preempts = true});
  CHECK(pushy.mean("high").mean() == about(1 + high * half_second_moment / (1 - high)));
  CHECK(pushy.mean("low").mean() == about(1 / (1 - high) + low_wait));
  CHECK(pushy.counter("servers.preempted") > 10'000);
}
