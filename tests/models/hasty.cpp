// Events that take a while and never call the engine until they end, with stragglers between few LPs. With --dates each
// also asks the C library for the time zone, for which that takes a lock and makes a system call.
#include <rubato/rubato.h>

#include <array>
#include <cmath>
#include <ctime>

namespace {

struct Haste {
  unsigned turns = 10'000;
  bool dates = false;

  void flags(rubato::Flags& flags) {
    flags.add("--turns", turns, "of each event's loop");
    flags.add("--dates", dates, "have events format a date");
  }
};

struct Runner {
  using Events = rubato::Events<int>;
  double work = 0;

  explicit Runner(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().uniform(), 0); }

  void on(int event, rubato::Context& ctx) {
    const Haste& haste = ctx.params<Haste>();
    const std::tm date{};
    std::array<char, 32> text{};
    if (haste.dates) work += static_cast<double>(std::strftime(text.data(), text.size(), "%Y %Z", &date));
    for (unsigned turn = 0; turn < haste.turns; ++turn) work = std::sin(work) + ctx.now();
    ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), event);
  }

  void finish(rubato::Results& results) const { results.sum("work", work); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Runner>(argc, argv, {.lps = 8, .end = 300}, Haste{}); }
