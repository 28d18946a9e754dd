#include <deque>
#include <queue>

#include "base/tally.h"
#include "oracle.h"

using namespace random_model;
using namespace rubato;

namespace {

// The event order as the manual states it, on a std::priority_queue.
class PlainLoop {
 public:
  PlainLoop(const Shape& shape, const Settings& settings)
      : shape_(shape), tie_break_(settings.seed), sends_(shape.lps) {
    for (self_ = 0; self_ < shape.lps; ++self_) {
      streams_.emplace_back(settings.seed, self_);
      nodes_.emplace_back(*this);
    }
    while (!queue_.empty() && queue_.top().key.time < settings.end) {
      current_ = queue_.top();
      queue_.pop();
      self_ = current_.to;
      tally.add(current_.key, self_);
      nodes_[self_].on(current_.message, *this);
    }
    for (const Node& node : nodes_) node.finish(results);
  }

  Time now() const { return current_.key.time; }
  LpId self() const { return self_; }
  LpId lps() const { return static_cast<LpId>(shape_.lps); }
  Random& random() { return streams_[self_]; }
  template <class>
  const Shape& params() const {
    return shape_;
  }
  template <class Item>
  const std::vector<Item>& tail() const {
    return current_.tail;
  }

  PlainLoop& with_priority(int priority) { return priority_ = priority, *this; }
  void send(LpId to, Time delay, Message message, const std::vector<std::uint16_t>& tail) {
    const Time time = now() + delay;
    const int priority = std::exchange(priority_, 0);
    queue_.push({{time,
                  time == now() ? static_cast<std::uint32_t>(depth::after(current_.key.depth, priority))
                                : depth::first_of(priority),
                  tie_break_.tie(self_, time), sends_[self_]++},
                 to,
                 message,
                 tail});
  }

  Tally tally;
  Results results;

 private:
  struct Pending {
    EventKey key;
    LpId to = 0;
    Message message{};
    std::vector<std::uint16_t> tail;
    bool operator<(const Pending& other) const {
      return std::tie(key.time, key.depth, key.tie, key.count) >
             std::tie(other.key.time, other.key.depth, other.key.tie, other.key.count);
    }
  };

  Shape shape_;
  TieBreak tie_break_;
  std::vector<std::uint64_t> sends_;
  std::vector<Random> streams_;
  std::deque<Node> nodes_;
  std::priority_queue<Pending> queue_;
  Pending current_;
  LpId self_ = 0;
  int priority_ = 0;
};

}  // namespace

TEST_CASE("on generated models, every protocol agrees with the serial engine, and that with a plain loop") {
  std::map<std::string, std::uint64_t> seen;
  for (std::uint64_t seed = 1; seed <= 30; ++seed) {
    const Shape shape = Shape::from(seed);
    const Settings settings{.lps = shape.lps, .end = seed % 2 ? never : 60, .seed = seed};
    const oracle::Comparison runs = oracle::compare<Node>(settings, shape);
    const PlainLoop plain(shape, settings);
    INFO("seed ", seed);
    CHECK(runs.serial.committed_events == plain.tally.events);
    CHECK(runs.serial.digest == plain.tally.digest);
    CHECK(runs.serial.results.counter("hash") == plain.results.counter("hash"));
    for (const auto& [name, count] : runs.counters) seen[name] += count;
  }
  for (const char* counter : {"rollbacks", "anti_messages", "coasted_events", "checkpoints", "conservative_events"})
    CHECK(seen[counter] > 1000);
  CHECK(seen["recoveries"] > 100);
}

TEST_CASE("the awkward cases give one outcome") {
  Shape shape{.lps = 7, .remote = 0.7, .most_sends = 2, .largest_block = 100, .events_each = 600};
  SUBCASE("one LP on eight threads") { shape.lps = 1; }
  SUBCASE("an LP count that no thread count divides") { shape.lps = 13; }
  SUBCASE("integer times full of ties") { shape.integer_times = true; }
  SUBCASE("nothing but zero-delay cycles") { shape.zero_delay = 1; }
  const oracle::Comparison runs = oracle::compare<Node>({.lps = shape.lps}, shape);
  CHECK(runs.serial.stop_reason == StopReason::no_events);
  CHECK(runs.counters.at("rollbacks") > 0);
  CHECK(run<Node>({.lps = shape.lps, .seed = 2, .serial = true}, shape).digest != runs.serial.digest);
}

TEST_CASE("no checkpoint interval, cache partition or memory limit changes the outcome") {
  const Shape shape{.lps = 12, .remote = 0.5, .longest_payload = 300, .largest_block = 20000, .events_each = 150};
  const Outcome usual = run<Node>({.lps = 12, .serial = true}, shape);
  for (const Settings& settings :
       {Settings{.lps = 12, .checkpoint_interval = 1}, Settings{.lps = 12, .checkpoint_interval = 500},
        Settings{.lps = 12, .cache_partition = {1, 3}}, Settings{.lps = 12, .memory_limit = 64 << 20}}) {
    CHECK(oracle::compare<Node>(settings, shape).serial.agrees_with(usual));
  }
}
