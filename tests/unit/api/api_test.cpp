#include <cstdlib>
#include <functional>
#include <future>
#include <memory>
#include <unordered_map>

#include "oracle.h"

using namespace rubato;

namespace {

struct Ping {
  std::uint64_t value;
};

struct Operation {
  virtual ~Operation() = default;
  virtual std::uint64_t apply(std::uint64_t value) = 0;
};

struct Accumulate final : Operation {
  std::string log;
  std::uint64_t apply(std::uint64_t value) override {
    log = std::to_string(value) + log.substr(0, 200);
    return std::hash<std::string>()(log);
  }
};

class Ordinary {
 public:
  using Events = rubato::Events<Ping>;

  explicit Ordinary(Context& ctx) { ctx.send((ctx.self() + 1) % ctx.lps(), 0, Ping{ctx.self()}); }
  ~Ordinary() { std::free(raw_); }

  void on(const Ping& ping, Context& ctx) {
    static const std::vector<std::uint64_t> table(100, 7);  // first reached inside an event
    if (ctx.random().chance(0.05)) operation_ = std::make_shared<Accumulate>();
    counts_[ping.value % 50] += table[ping.value % 100];
    raw_ = static_cast<std::uint64_t*>(std::realloc(raw_, (2 + ping.value % 700) * sizeof *raw_));
    try {
      if (ping.value % 5 == 0) throw std::runtime_error(std::string(40, 'x'));
      hash_ = oracle::mix(hash_, operation_->apply(step_(ping.value)) + counts_.size() + raw_[0]++);
    } catch (const std::exception& error) {
      step_ = [weights = std::vector<std::uint64_t>(5, hash_ + *error.what())](std::uint64_t value) {
        return value ^ weights[2];
      };
    }
    ctx.send(static_cast<LpId>(hash_ % ctx.lps()), ctx.random().exponential(1), Ping{hash_ + ctx.random().below(5)});
  }

  void finish(Results& results) const { results.count("hash", hash_); }

 private:
  std::shared_ptr<Operation> operation_ = std::make_shared<Accumulate>();
  std::function<std::uint64_t(std::uint64_t)> step_ = std::identity();
  std::unordered_map<std::uint64_t, std::uint64_t> counts_;
  std::uint64_t* raw_ = static_cast<std::uint64_t*>(std::calloc(1, sizeof *raw_));
  std::uint64_t hash_ = 0;
};

struct alignas(32) Order {
  int number;
};

struct Client {
  using Events = rubato::Events<Ping>;
  explicit Client(Context& ctx) { ctx.send(ctx.self(), 1, Ping{}); }
  static void on(const Ping& /*ping*/, Context& ctx) {
    for (int number = 0; number < 50; ++number)
      ctx.send(0, 1, Order{number}, std::string(number * 40, static_cast<char>(ctx.self())));
  }
};

struct Shop {
  using Events = rubato::Events<Order>;
  std::map<char, int> last;
  std::uint64_t in_order = 0;
  void on(const Order& order, Context& ctx) {
    const auto text = ctx.tail<char>();
    if (std::ssize(text) == order.number * 40 && (text.empty() || ++last[text.back()] == order.number)) ++in_order;
  }
  void finish(Results& results) const { results.count("in_order", in_order); }
};

struct Market {
  LpId shop = 0;
  std::size_t type_of(LpId lp) const { return lp == shop ? 0 : 1; }
};

struct Mistake {
  std::int64_t to = 0;
  Time delay = 1;
  bool throws = false;
  bool stops = false;
};

// LP 2 makes the mistake at time 5, and every LP would from time 6 on.
struct Careless {
  using Events = rubato::Events<Ping>;
  explicit Careless(Context& ctx) { ctx.send(ctx.self(), 1, Ping{}); }
  static void on(const Ping& ping, Context& ctx) {
    ctx.send(ctx.self(), 1, ping);
    if (ctx.now() < (ctx.self() == 2 ? 5 : 6)) return;
    const auto& mistake = ctx.params<Mistake>();
    if (mistake.throws) throw std::out_of_range("too far");
    if (mistake.stops) ctx.stop();
    ctx.send(mistake.to, mistake.delay, ping);
  }
};

}  // namespace

TEST_CASE("containers, malloc, std::function, virtual classes and caught exceptions roll back") {
  CHECK(oracle::compare<Ordinary>({.lps = 11, .end = 300}).counters.at("coasted_events") > 0);
}

TEST_CASE("LPs of several types exchange payloads of any length, in the order sent") {
  CHECK(oracle::compare<Shop, Client>({.lps = 6}, Market{}).serial.results.counter("in_order") == 5 * 50);
}

TEST_CASE("runs may go on side by side in one process") {
  const auto go = [](std::uint64_t seed, bool serial) {
    return run<Ordinary>({.lps = 8, .end = 200, .seed = seed, .threads = 2, .serial = serial});
  };
  auto first = std::async(std::launch::async, go, 1, false);
  auto second = std::async(std::launch::async, go, 2, false);
  CHECK(first.get().agrees_with(go(1, true)));
  CHECK(second.get().agrees_with(go(2, true)));
}

// One run lists the libraries while the other's hwloc loads its plug-ins, and ThreadSanitizer can't see the loader's
// lock.
#ifndef __SANITIZE_THREAD__
TEST_CASE("runs may start while another is under way") {
  const auto go = [](Time end, bool serial) {
    return run<Ordinary>({.lps = 8, .end = end, .threads = 2, .serial = serial, .balance = false});
  };
  const Outcome expected = go(1, true);
  auto long_one = std::async(std::launch::async, go, 800, false);
  do CHECK(go(1, true).agrees_with(expected));
  while (long_one.wait_for(std::chrono::seconds(0)) != std::future_status::ready);
  CHECK(long_one.get().agrees_with(go(800, true)));
}
#endif

TEST_CASE("the earliest mistake is reported with its LP and time") {
  const auto reports = [](const Mistake& mistake, const char* start) {
    const std::string message = oracle::error_of<Careless>({.lps = 5, .end = 100}, mistake);
    CHECK_MESSAGE(message.starts_with(start), message);
  };
  reports({.delay = -0.5}, "LP 2 at time 5 sent an event for time 4.5, which is in its past");
  reports({.delay = std::nan("")}, "LP 2 at time 5 sent an event for time NaN");
  reports({.to = 5}, "LP 2 at time 5 sent an event to LP 5, which does not exist");
  reports({.to = -1}, "LP 2 at time 5 sent an event to LP -1");
  reports({.throws = true}, "LP 2 at time 5 threw an uncaught exception, std::out_of_range: too far");
}

TEST_CASE("an event that its receiver does not list is named, with its sender") {
  const std::string message = oracle::error_of<Shop, Client>({.lps = 2}, Market{.shop = 1});
  CHECK(message.starts_with("LP 0 at time 2 received an event that is not among"));
  CHECK_MESSAGE(message.find("Client: LP 0 has sent it one of type ") != std::string::npos, message);
  CHECK_MESSAGE(message.find("Order\n") != std::string::npos, message);
}

TEST_CASE("a run ends just after the event that asks it to") {
  const Outcome outcome = oracle::compare<Careless>({.lps = 5}, Mistake{.stops = true}).serial;
  CHECK(outcome.stop_reason == StopReason::requested);
  CHECK(outcome.end_time == 5);
}

TEST_CASE("no event at the end time commits") {
  CHECK(oracle::compare<Careless>({.lps = 5, .end = 4}, Mistake{}).serial.committed_events == 5 * 3);
  CHECK(oracle::compare<Careless>({.lps = 5, .end = 0}, Mistake{}).serial.committed_events == 0);
  CHECK_THROWS_AS(run<Careless>({.lps = 0}, Mistake{}), BadInput);
}
