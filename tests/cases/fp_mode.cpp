// Long events are preempted under flush-to-zero, which -Ofast sets, or under another rounding.
#include <rubato/rubato.h>
#include <cfenv>
#include <cstdlib>
// Each event spins for `work` steps (0: short), then lets a level decay; "alive" counts events that see it above 0.
struct P { long work = 0; bool up = false; void flags(rubato::Flags& f) { f.add("--work", work, "", 0); f.add("--round-up", up, ""); }
           void prepare(rubato::Settings&) { if (up) std::fesetround(FE_UPWARD); } };
struct Lp {
  struct Ping {};
  using Events = rubato::Events<Ping>;
  double level = 1e-306, sum = 0;
  long alive = 0;
  explicit Lp(rubato::Context& c) { c.send(c.self(), c.random().uniform(), Ping{}); }
  void on(const Ping&, rubato::Context& c) {
    if (c.random().chance(0.02)) for (volatile long i = 0; i < c.params<P>().work; i = i + 1) {}
    level *= 0.5;
    if (level > 0) ++alive; else level = 1e-306;
    sum += c.random().uniform() / 3;
    c.send(c.random().below(c.lps()), c.random().uniform(), Ping{});
  }
  void finish(rubato::Results& r) const { r.count("alive", alive); r.sum("sum", sum); }
};
int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 16, .end = 100}, P{}); }
