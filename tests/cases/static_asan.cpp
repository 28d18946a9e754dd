// A sanitizer's static runtime brings an operator new of its own.
#include <rubato/rubato.h>
#include <vector>
struct Lp {
  struct Ping {};
  using Events = rubato::Events<Ping>;
  std::vector<long> seen = std::vector<long>(8);
  explicit Lp(rubato::Context& c) { c.send(c.self(), c.random().exponential(1), Ping{}); }
  void on(const Ping&, rubato::Context& c) {
    ++seen[c.random().below(8)];
    c.send(c.random().below(c.lps()), c.random().exponential(1), Ping{});
  }
  void finish(rubato::Results& r) const { for (long n : seen) r.count("events", n); }
};
int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 64, .end = 2000}); }
