// Keeps its state in the standard containers, behind virtual calls, std::function, exceptions and timers.
#include <rubato/rubato.h>

#include <deque>
#include <list>
#include <map>
#include <memory>
#include <numeric>
#include <set>
#include <unordered_map>

namespace {

struct Shape {
  virtual ~Shape() = default;
  virtual void grow(std::uint64_t by) = 0;
  std::array<std::uint64_t, 20> sides{};
};
struct Even : Shape {
  void grow(std::uint64_t by) override { sides.fill(by); }
};
struct Uneven : Shape {
  void grow(std::uint64_t by) override { sides[by % 20] += by; }
};

struct OnUnwind {
  std::uint64_t& count;
  ~OnUnwind() { ++count; }
};

struct Hoarder {
  struct Step {};
  struct Alarm {};
  using Events = rubato::Events<Step, Alarm>;

  std::map<std::uint64_t, std::uint64_t> tree;
  std::unordered_map<std::uint64_t, std::string> table;
  std::list<std::uint64_t> list;
  std::deque<std::uint64_t> queue;
  std::vector<std::uint64_t> row = std::vector<std::uint64_t>(1000);
  std::vector<std::shared_ptr<Shape>> shapes{std::make_shared<Even>(), std::make_shared<Uneven>()};
  std::function<std::uint64_t()> next = [calls = std::array<std::uint64_t, 9>{}]() mutable { return ++calls[8]; };
  std::unique_ptr<rubato::Random> own_stream = std::make_unique<rubato::Random>(1, 2);
  std::array<rubato::Timer, 5> alarms;

  explicit Hoarder(rubato::Context& ctx) { ctx.send(ctx.self(), 1, Step{}); }

  void on(const Alarm& /*alarm*/, rubato::Context& /*ctx*/) { ++row[0]; }

  void on(const Step& step, rubato::Context& ctx) {
    const std::uint64_t pick = ctx.random().bits() >> 8;
    ctx.random().chance(0.97) ? change(ctx.random().below(10), pick, ctx) : change_through_library(pick);
    ctx.send(static_cast<rubato::LpId>(ctx.random().below(ctx.lps())), ctx.random().exponential(1), step);
  }

  void change(std::uint64_t kind, std::uint64_t pick, rubato::Context& ctx) {
    rubato::Timer& alarm = alarms[pick % 5];
    if (kind <= 1) tree[pick % 300] += pick;
    if (kind == 2) tree.erase(pick % 300), tree.erase(pick % 299);
    if (kind == 3) queue.size() > 200 ? queue.pop_front() : queue.push_back(pick);
    if (kind == 4) std::sort(row.begin() + 100, row.begin() + 100 + static_cast<long>(pick % 200));
    if (kind == 5) row[pick % 1000] = next() + own_stream->poisson(3);
    if (kind == 6) shapes[pick % 2]->grow(pick);
    if (kind == 7) shapes.size() < 40 ? shapes.push_back(shapes[pick % 2]) : shapes.resize(2);
    if (kind == 8 && !ctx.move_timer(alarm, 9)) alarm = ctx.start_timer(20, Alarm{});
    if (kind == 9) ctx.cancel_timer(alarm);
  }

  void change_through_library(std::uint64_t pick) {
    table[pick % 50] += std::to_string(pick % 1000);
    list.size() > 30 ? list.pop_back() : list.push_front(pick);
    try {
      const OnUnwind unwinding{row[pick % 1000]};
      row[500] += tree.at(pick % 300);
    } catch (const std::out_of_range&) {
      row[pick % 999] ^= 1;
    }
  }

  void finish(rubato::Results& results) const {
    const auto mix = [](std::uint64_t hash, std::uint64_t value) { return hash * 31 + value; };
    std::uint64_t hash = std::accumulate(row.begin(), row.end(), std::uint64_t{0}, mix);
    hash = std::accumulate(queue.begin(), queue.end(), std::accumulate(list.begin(), list.end(), hash, mix), mix);
    for (const auto& [key, value] : tree) hash = mix(mix(hash, key), value);
    for (const auto& [key, text] : table) hash += key * std::hash<std::string>()(text);
    for (const auto& shape : shapes) hash = std::accumulate(shape->sides.begin(), shape->sides.end(), hash, mix);
    results.count("hash", hash);
  }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Hoarder>(argc, argv, {.lps = 7, .end = 2500}); }
