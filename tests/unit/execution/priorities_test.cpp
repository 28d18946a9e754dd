#include "oracle.h"

using namespace rubato;

namespace {

struct Letter {
  char letter;
};

// Spells out the letters that LP 0 gets, as digits of a number.
struct Speller {
  struct Script {
    void (*at_start)(Context&);
    void (*on_letter)(char, Context&) = [](char, Context&) {};
  };
  using Events = rubato::Events<Letter>;

  explicit Speller(Context& ctx) { ctx.params<Script>().at_start(ctx); }
  void on(const Letter& event, Context& ctx) {
    word = word * 10 + (event.letter - '0');
    ctx.params<Script>().on_letter(event.letter, ctx);
  }
  void finish(Results& results) const { results.count("word", results.self() == 0 ? word : 0); }

  std::uint64_t word = 0;
};

std::uint64_t spelt(const Speller::Script& script, std::uint64_t lps = 1) {
  return oracle::compare<Speller>({.lps = lps, .end = 10}, script).serial.results.counter("word");
}

}  // namespace

TEST_CASE("simultaneous events run by priority, whoever has sent them") {
  CHECK(spelt({[](Context& ctx) {
                ctx.with_priority(static_cast<int>(ctx.self()) * 25 - 100)
                    .send(0, 1, Letter{static_cast<char>('1' + ctx.self())});
              }},
              9) == 987654321);
  CHECK(spelt({[](Context& ctx) {
          ctx.with_priority(-1).send_at(0, 0, Letter{'3'});
          ctx.send(0, 0, Letter{'2'});
          ctx.with_priority(9).send(0, 99, Letter{'9'});
          ctx.with_priority(1).send(0, 0, Letter{'1'}, std::string(100, 'x'));
        }}) == 123);
}

TEST_CASE("effects with no delay run by priority too, and a low one waits for all that a higher one causes") {
  const auto start = [](Context& ctx) { ctx.with_priority(-5).send(0, 1, Letter{'7'}), ctx.send(0, 1, Letter{'1'}); };
  const auto react = [](char letter, Context& ctx) {
    if (letter == '4') ctx.send(0, 0, Letter{'5'});
    if (letter != '1') return;
    ctx.with_priority(-1).send(0, 0, Letter{'6'});
    ctx.send(0, 0, Letter{'4'});
    ctx.with_priority(1).send(0, 0, Letter{'3'});
    ctx.with_priority(2).start_timer(0, Letter{'2'});
  };
  CHECK(spelt({start, react}) == 1234567);
}

TEST_CASE("a timer keeps its priority when it is moved, and its slot forgets it") {
  CHECK(spelt({[](Context& ctx) {
          ctx.send(0, 2, Letter{'2'});
          ctx.move_timer(ctx.with_priority(1).start_timer(1, Letter{'1'}), 2);
          ctx.move_timer(ctx.with_priority(-1).start_timer(5, Letter{'4'}), 2);
          ctx.cancel_timer(ctx.with_priority(50).start_timer(2, Letter{'9'}));
          ctx.start_timer(2, Letter{'3'});
        }}) == 1234);
}

TEST_CASE("a priority out of range is a fault") {
  const Speller::Script script{[](Context& ctx) { ctx.with_priority(101).send(0, 1, Letter{'1'}); }};
  CHECK(oracle::error_of<Speller>({}, script).find("used priority 101") != std::string::npos);
}
