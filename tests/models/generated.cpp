// The model that --seed generates, for tools/soak. With --peers, events also reach into other LPs, and with
// --habits they have some of those of habits.h.
#include <cstdio>

#include "../unit/random_model.h"
#include "habits.h"

namespace {

struct Recipe : random_model::Shape {
  bool peers = false;

  bool has_habits = false;
  std::vector<std::pair<const char*, double>> habits;  // with the chance of each
  habits::World world;

  void flags(rubato::Flags& flags) {
    flags.add("--peers", peers, "use cross-state access");
    flags.add("--habits", has_habits, "change shared memory, and print in unusual ways");
  }
  void prepare(rubato::Settings& settings) {
    static_cast<Shape&>(*this) = from(settings.seed);
    settings.lps = lps;
    world.open("/dev/null");
    rubato::Random random(settings.seed, 1);
    while (has_habits && (habits.empty() || random.chance(0.6)))
      habits.emplace_back(habits::all.at(random.below(habits::all.size())), std::pow(10, -random.uniform(0, 2.5)));
  }
};

// Gives the generated model its own kind of parameters.
struct ShapedContext {
  rubato::Context& ctx;

  rubato::Time now() const { return ctx.now(); }
  rubato::LpId self() const { return ctx.self(); }
  rubato::LpId lps() const { return ctx.lps(); }
  rubato::Random& random() { return ctx.random(); }
  template <class>
  const random_model::Shape& params() const {
    return ctx.params<Recipe>();
  }
  template <class Item>
  auto tail() const {
    return ctx.tail<Item>();
  }
  auto with_priority(int priority) { return ctx.with_priority(priority); }
  template <class... Arguments>
  void send(const Arguments&... arguments) {
    ctx.send(arguments...);
  }
};

class Everything {
 public:
  struct Alarm {};
  using Events = rubato::Events<random_model::Message, Alarm>;

  explicit Everything(rubato::Context& ctx) : Everything(ShapedContext{ctx}) {
    if (ctx.params<Recipe>().has_habits) habits::registry[ctx.self()] = {ctx.self(), 0};
  }

  void on(const random_model::Message& message, rubato::Context& ctx) {
    ShapedContext shaped{ctx};
    node_.on(message, shaped);
    rubato::Random& random = ctx.random();
    if (random.chance(0.1) && !ctx.move_timer(timer_, random.exponential(3))) timer_ = ctx.start_timer(2, Alarm{});
    if (random.chance(0.02)) std::printf("%u at %g: %zu\n", ctx.self(), ctx.now(), gifts_.size());
    for (const auto& [habit, chance] : ctx.params<Recipe>().habits) {
      if (random.chance(chance))
        hash_ = random_model::mix(hash_, habits::practise(habit, own_, ctx.params<Recipe>().world, ctx));
    }
    while (ctx.params<Recipe>().peers && random.chance(0.2)) {
      const std::uint64_t id = random.chance(0.8) ? (ctx.self() + 3) % ctx.lps() : random.below(ctx.lps());
      hash_ = random_model::mix(hash_, ctx.peer<const Everything>(id).hash_);
      if (random.chance(0.6)) ctx.with_peer<Everything>(id, [&](Everything& other) { other.gifts_.push_back(hash_); });
    }
  }

  void on(const Alarm& /*alarm*/, rubato::Context& /*ctx*/) {
    for (const std::uint64_t gift : std::exchange(gifts_, {})) hash_ = random_model::mix(hash_, gift);
    ++hash_;
  }

  bool done() const { return hash_ % 8 != 0; }
  void finish(rubato::Results& results) const {
    node_.finish(results);
    results.count("gifts", hash_);
  }

 private:
  explicit Everything(ShapedContext shaped) : node_(shaped) {}

  random_model::Node node_;
  rubato::Timer timer_;
  habits::Own own_;
  std::uint64_t hash_ = 0;
  std::list<std::uint64_t> gifts_;
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Everything>(argc, argv, {}, Recipe{}); }
