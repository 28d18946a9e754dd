// Radios scattered over a plane share a channel by carrier sense. A frame reaches all in range after the time that light
// takes, so there is next to no lookahead, and ids say nothing of places. Time is in microseconds.
#include <rubato/rubato.h>

#include <cmath>
#include <vector>

using rubato::Context;
using rubato::LpId;

struct Plane {
  struct Link { LpId to; double delay; };
  std::vector<std::vector<Link>> links;

  void prepare(rubato::Settings& settings) {
    rubato::Random random(3, 0);
    std::vector<std::pair<double, double>> at(settings.lps);
    for (auto& [x, y] : at) x = random.uniform(0, 3000), y = random.uniform(0, 3000);
    links.resize(at.size());
    for (LpId a = 0; a < at.size(); ++a)
      for (LpId b = 0; b < at.size(); ++b) {
        const double dx = at[a].first - at[b].first, dy = at[a].second - at[b].second;
        if (a != b && dx * dx + dy * dy < 120 * 120) links[a].push_back({b, std::hypot(dx, dy) / 300});
      }
  }
};

struct Radio {
  struct Try {};
  struct Begin {};
  struct End {};
  using Events = rubato::Events<Try, Begin, End>;
  unsigned on_air = 0;
  bool garbled = false;
  std::uint64_t received = 0, lost = 0;

  explicit Radio(Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(20'000), Try{}); }
  void on(const Try&, Context& ctx) {
    if (on_air > 0) return ctx.send(ctx.self(), 20 * ctx.random().integer(1, 64), Try{});
    for (const auto& link : ctx.params<Plane>().links[ctx.self()]) {
      ctx.send(link.to, link.delay, Begin{});
      ctx.send(link.to, link.delay + 500, End{});
    }
    ctx.send(ctx.self(), 500 + ctx.random().exponential(20'000), Try{});
  }
  void on(const Begin&, Context&) { garbled = ++on_air > 1; }
  void on(const End&, Context&) { --on_air, ++(garbled ? lost : received); }
  void finish(rubato::Results& results) const { results.count("received", received), results.count("lost", lost); }
};

int main(int argc, char** argv) { return rubato::main<Radio>(argc, argv, {.lps = 3000, .end = 8e6}, Plane{}); }
