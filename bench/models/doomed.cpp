// LP 0 works for some milliseconds and then sets LP 1 up. If LP 1 has run ahead, its event takes a hundred times that.
#include <rubato/rubato.h>

#include <utility>

namespace {

struct Partner {
  struct Prepare {};
  struct Setup {};
  struct Use {};
  using Events = rubato::Events<Prepare, Setup, Use>;
  double work = 0;
  bool ready = false;

  explicit Partner(rubato::Context& ctx) { ctx.self() == 0 ? ctx.send(0, 1, Prepare{}) : ctx.send(1, 3, Use{}); }

  void toil(long turns) {
    for (long turn = 0; turn < turns; ++turn) work = work * 0.999 + 1;
  }

  void on(const Prepare& event, rubato::Context& ctx) {
    toil(3'000'000);
    ctx.send(1, 1, Setup{});
    ctx.send(0, 10, event);
  }
  void on(const Setup& /*event*/, rubato::Context& /*ctx*/) { ready = true; }
  void on(const Use& event, rubato::Context& ctx) {
    toil(std::exchange(ready, false) ? 1000 : 300'000'000);
    ctx.send(1, 10, event);
  }

  void finish(rubato::Results& results) const { results.sum("work", work); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Partner>(argc, argv, {.lps = 2, .end = 1000}); }
