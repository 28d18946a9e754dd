// LP 1 races ahead of a slow LP 0, allocating and sending as it goes.
#include <rubato/rubato.h>

#include <deque>

namespace {

struct Appetite {
  std::size_t kept = 8;
  void flags(rubato::Flags& flags) { flags.add("--kept", kept, "how many blocks of 256K LP 1 keeps"); }
};

struct Racer {
  struct Step {};
  struct Parcel {};
  using Events = rubato::Events<Step, Parcel>;

  std::deque<std::vector<char>> blocks;
  double work = 0;

  explicit Racer(rubato::Context& ctx) { ctx.send(ctx.self(), 1, Step{}); }

  void on(const Step& step, rubato::Context& ctx) {
    if (ctx.self() == 0) {
      for (int turn = 0; turn < 200'000; ++turn) work = work * 0.999 + 1;
    } else {
      blocks.emplace_back(256 << 10, static_cast<char>(ctx.random().below(100)));
      if (blocks.size() > ctx.params<Appetite>().kept) blocks.pop_front();
      ctx.send(0, 0.5, Parcel{}, blocks.front());
    }
    ctx.send(ctx.self(), 1, step);
  }

  void on(const Parcel& /*parcel*/, rubato::Context& ctx) { work += ctx.tail<char>().back(); }
  void finish(rubato::Results& results) const { results.sum("work", work); }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Racer>(argc, argv, {.lps = 2, .end = 2000}, Appetite{}); }
