// LPs that hold all that a saved run must carry over. Flags add what they share, and their files.
#include <rubato/rubato.h>
#include <unistd.h>

#include <coroutine>
#include <deque>
#include <fstream>
#include <functional>
#include <iomanip>
#include <iostream>
#include <map>
#include <memory>
#include <sstream>
#include <unordered_map>

namespace {

using rubato::Context;
using rubato::LpId;

std::uint64_t rare_events = 0;
std::vector<std::string> chronicle{"in the beginning"};
thread_local std::uint64_t last_keeper = 0;

struct Params {
  double rate = 1;
  std::size_t ballast = 0;
  bool globals = false;
  bool library = false;
  bool votes = false;
  double stop_at = rubato::never;
  std::string folder;
  std::string input;
  std::string oddity;
  std::vector<double> weights;
  std::vector<double> labels;
  std::FILE* log = nullptr;
  std::shared_ptr<std::ofstream> stream;
  std::shared_ptr<std::ifstream> numbers;

  void flags(rubato::Flags& flags) {
    flags.add("--rate", rate, "of each LP's steps");
    flags.add("--labels", labels, "numbers that only tell runs apart");
    flags.add("--ballast", ballast, "bytes in each LP");
    flags.add("--globals", globals, "change globals now and then");
    flags.add("--library", library, "use the C library's generators, and a thread_local");
    flags.add("--votes", votes, "be done after 150 steps");
    flags.add("--stop-at", stop_at, "stop the run at this time", 0, rubato::never);
    flags.add("--folder", folder, "write files there");
    flags.add("--input", input, "read numbers from this file as the run goes");
    flags.add("--oddity", oddity, "pipe, descriptor or environment: hold that");
  }

  void prepare(const rubato::Settings& settings) {
    rubato::Random random(settings.seed, 99);
    while (weights.size() < settings.lps) weights.push_back(random.uniform(1, 2));
    if (!input.empty()) numbers = std::make_shared<std::ifstream>(input);
    if (folder.empty()) return;
    log = std::fopen((folder + "/log").c_str(), "w");
    std::fputs("time lp\n", log);
    stream = std::make_shared<std::ofstream>(folder + "/stream");
    *stream << "head\n";
  }

  static void at_mark(const rubato::Results& seen) {
    std::printf("mark %a: %lu\n", seen.time(), seen.counter("steps"));
  }
};

struct Shape {
  virtual ~Shape() = default;
  virtual double grow(double by) = 0;
};
struct Circle final : Shape {
  double radius = 1;
  double grow(double by) override { return radius += by; }
};
struct Stack final : Shape {
  std::vector<double> layers;
  double grow(double by) override { return layers.push_back(by), static_cast<double>(layers.size()); }
};

class Sequence {
 public:
  struct promise_type {  // NOLINT(readability-identifier-naming): the language's name
    std::uint64_t value = 0;
    Sequence get_return_object() { return Sequence(std::coroutine_handle<promise_type>::from_promise(*this)); }
    static std::suspend_always initial_suspend() { return {}; }
    static std::suspend_always final_suspend() noexcept { return {}; }
    std::suspend_always yield_value(std::uint64_t next) { return value = next, std::suspend_always(); }
    static void return_void() {}
    static void unhandled_exception() { throw; }
  };

  explicit Sequence(std::coroutine_handle<promise_type> handle) : handle_(handle) {}
  Sequence(Sequence&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  ~Sequence() { handle_ ? handle_.destroy() : void(); }

  std::uint64_t next() { return handle_.resume(), handle_.promise().value; }

 private:
  std::coroutine_handle<promise_type> handle_;
};

Sequence sums_of_three(std::uint64_t start) {
  for (std::deque<std::uint64_t> last{start, 1, 2};; last.pop_front())
    co_yield last.emplace_back(last[0] + last[1] + last[2]);
}

class Keeper {
 public:
  struct Step {};
  struct Gift {
    const double* weight;
  };
  struct Alarm {
    std::array<std::uint64_t, 5> words;
  };
  using Events = rubato::Events<Step, Gift, Alarm>;

  explicit Keeper(Context& ctx)
      : params_(ctx.params<Params>()), id_(ctx.self()), sequence_(sums_of_three(id_)), ballast_(params_.ballast / 8) {
    for (std::uint64_t& word : ballast_) word = ctx.random().bits();
    shape_ = id_ % 2 == 0 ? std::unique_ptr<Shape>(new Circle) : std::make_unique<Stack>();
    scale_ = [weight = &params_.weights[id_], name = "keeper of a long name " + std::to_string(id_)](double value) {
      return value * *weight + static_cast<double>(name.size());
    };
    if (!params_.folder.empty() && id_ % 5 == 0) own_file_.open(params_.folder + "/lp" + std::to_string(id_));
    if (id_ == 0) std::cout << std::setprecision(11), take_oddity();
    ctx.send(id_, ctx.random().exponential(1), Step{});
  }

  void on(const Step& step, Context& ctx) {
    rubato::Random& random = ctx.random();
    ++steps_;
    sum_ += scale_(shape_->grow(random.uniform())) + static_cast<double>(sequence_.next() % 7);
    by_name_[std::to_string(random.below(20))] += 1;
    if (!by_name_.empty() && random.chance(0.3)) by_name_.erase(by_name_.begin());
    if (!ballast_.empty()) sum_ += static_cast<double>(ballast_[random.below(ballast_.size())]++ % 3);
    if (!ctx.move_timer(alarm_, random.exponential(2))) alarm_ = ctx.start_timer(1, Alarm{{steps_, 1, 2, 3, id_}});
    const std::vector<std::uint32_t> tail(random.below(30), id_);
    ctx.send(static_cast<LpId>(random.below(ctx.lps())), 0.05 + random.exponential(1), Gift{&params_.weights[id_]},
             tail);
    ctx.send(id_, random.exponential(1 / params_.rate), step);
    if (random.chance(0.02)) do_something_rare(ctx);
    if (id_ == 1 && ctx.now() > params_.stop_at) ctx.stop();
  }

  void on(const Gift& gift, Context& ctx) {
    sum_ += *gift.weight;
    for (const std::uint32_t from : ctx.tail<std::uint32_t>()) ++by_sender_[from];
  }
  void on(const Alarm& alarm, Context& ctx) {
    notes_ << alarm.words[0] % 10;
    if (ctx.random().chance(0.05) && id_ % 4 == 1 && !params_.folder.empty())
      std::ofstream(params_.folder + "/diary" + std::to_string(id_), std::ios::app) << steps_ << '\n';
  }

  bool done() const { return params_.votes && steps_ >= 150; }
  void observe(rubato::Results& results) const { results.count("steps", steps_); }
  void finish(rubato::Results& results) const {
    results.sum("sum", sum_);
    results.count("kept", by_name_.size() + by_sender_.size() + std::hash<std::string>()(notes_.str()) % 1000);
    if (id_ == 0)
      results.count("rare", rare_events), results.count("chronicle", chronicle.size() + chronicle.back().size());
  }

 private:
  void do_something_rare(Context& ctx) {
    std::cout << ctx.now() << " LP " << id_ << '\n';
    *out_ << sum_ << '\n';
    if (params_.globals) {
      static std::map<LpId, int> turns;
      chronicle.push_back("a line that is too long for a short string: " +
                          std::to_string(++turns[id_] + ++rare_events));
    }
    // NOLINTNEXTLINE(concurrency-mt-unsafe, cert-msc30-c, cert-msc50-cpp): that is the point
    if (params_.library) sum_ += std::rand() % 10 + drand48() + static_cast<double>(std::exchange(last_keeper, id_));
    if (double number = 0; params_.numbers && *params_.numbers >> number) sum_ += number;
    if (params_.folder.empty()) return;
    std::fprintf(params_.log, "%a %u\n", ctx.now(), id_);
    *params_.stream << id_ << '\n';
    if (own_file_.is_open()) own_file_ << sum_ << '\n';
  }

  void take_oddity() {
    // NOLINTBEGIN(concurrency-mt-unsafe, cert-env33-c): that is the point
    if (params_.oddity == "pipe") oddity_ = popen("cat", "w");
    if (params_.oddity == "descriptor") sum_ += 0 * dup(fileno(std::fopen("/etc/passwd", "r")));
    if (params_.oddity == "environment") oddity_ = std::getenv("PATH");
    // NOLINTEND(concurrency-mt-unsafe, cert-env33-c)
  }

  const Params& params_;
  LpId id_;
  Sequence sequence_;
  std::vector<std::uint64_t> ballast_;
  std::unique_ptr<Shape> shape_;
  std::function<double(double)> scale_;
  std::map<std::string, int> by_name_;
  std::unordered_map<std::uint32_t, int> by_sender_;
  std::ostringstream notes_;
  std::ofstream own_file_;
  std::ostream* out_ = &std::cout;
  rubato::Timer alarm_;
  void* oddity_ = nullptr;
  std::uint64_t steps_ = 0;
  double sum_ = 0;
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Keeper>(argc, argv, {.lps = 24, .end = 100}, Params{}); }
