#include <doctest/doctest.h>
#include <fmt/format.h>
#include <rapidcheck.h>
#include <rubato/processes.h>

#include <list>

using namespace rubato;

namespace {

// Runs one script, and tells what that noted and when.
struct Stage : Environment {
  struct Script {
    Process (*play)(Stage&);
  };
  struct Ping {
    int number;
  };
  struct Cue {};
  using Awaits = rubato::Events<Ping>;
  using Events = rubato::Events<Cue>;

  explicit Stage(Context& ctx) : Environment(ctx) { start(params<Script>().play(*this)); }
  void on(const Cue& /*cue*/, Context& /*ctx*/) { signal.notify_all(); }
  template <class What>
  void note(const What& what) {
    notes += fmt::format("{}{}@{}", notes.empty() ? "" : " ", what, now());
  }
  void finish(Results& results) const { results.row({{"notes", notes}}), resource.add_to(results, "r"); }

  Process use(const char* name, Time from, Time length, Resource::Terms terms = {}) {
    co_await delay(from);
    try {
      const auto hold = co_await resource.request(terms);
      note(name);
      co_await delay(length);
    } catch (const Preempted& lost) {
      note(fmt::format("{}-since-{}", name, lost.since));
    }
  }
  Task<int> square(int number) {
    co_await delay(number);
    if (number == 7) throw std::runtime_error("seven");
    co_return number* number;
  }
  Process take(double amount, Time patience) {
    const bool has_got = co_await within(patience, tank.get(amount));
    note(has_got ? amount : -amount);
  }

  std::string notes;
  Signal signal;
  Resource resource{*this};
  Store<int> store{*this, 2};
  Container tank{*this, 10, 3};
};

Outcome perform(Process (*play)(Stage&)) { return run<Stage>({.end = 100, .serial = true}, Stage::Script{play}); }

std::string notes_of(Process (*play)(Stage&)) try {
  std::string notes;
  perform(play).results.for_each_row(
      [&](LpId /*lp*/, auto cells) { notes = std::get<std::string_view>(cells[0].value); });
  return notes;
} catch (const Error& error) {
  return error.what();
}

bool says(const std::string& text, const char* words) { return text.find(words) != std::string::npos; }

}  // namespace

TEST_CASE("sub-processes return values, and exceptions pass through them and through handles") {
  CHECK(notes_of([](Stage& s) -> Process {
          s.note(co_await s.square(2));
          const Handle<int> slow = s.start(s.square(5));
          const Handle<int> quick = s.start(s.square(1));
          s.note(co_await slow), s.note(co_await quick);
          for (const bool is_started : {false, true}) {
            try {
              if (is_started) co_await s.start(s.square(7));
              co_await s.square(7);
            } catch (const std::runtime_error& error) {
              s.note(error.what());
            }
          }
        }) == "4@2 25@7 1@7 seven@14 seven@21");
}

TEST_CASE("a million sub-processes that never wait take no stack") {
  CHECK(notes_of([](Stage& s) -> Process {
          const auto one = []() -> Task<std::unique_ptr<int>> { co_return std::make_unique<int>(1); };
          int sum = 0;
          while (sum < 1'000'000) sum += *co_await one();
          s.note(sum);
        }) == "1000000@0");
}

TEST_CASE("a process waits for a signal or an event, and for the first of several") {
  CHECK(notes_of([](Stage& s) -> Process {
          s.send(0, 1, Stage::Ping{1}), s.send(0, 2, Stage::Ping{2}), s.send(0, 3, Stage::Cue{}),
              s.send(0, 9, Stage::Ping{3});
          s.note((co_await s.receive<Stage::Ping>([](const Stage::Ping& ping) { return ping.number == 2; })).number);
          s.note((co_await s.receive<Stage::Ping>()).number);
          s.note((co_await first_of(s.delay(5), s.signal, s.receive<Stage::Ping>())).index());
          s.note(co_await within(1, s.signal));
          s.note(std::get<1>(co_await first_of(s.signal, s.receive<Stage::Ping>())).number);
          s.signal.set();
          s.note(co_await within(1, first_of(s.delay(2), s.signal)) ? "set" : "late");
        }) == "2@2 1@2 1@3 false@4 3@9 set@9");
}

TEST_CASE("an interrupt ends the present wait, even in a sub-process, or else the next") {
  CHECK(notes_of([](Stage& s) -> Process {
          const auto sleep = [](Stage& stage) -> Process {
            for (int nap = 0; nap < 4; ++nap) {
              try {
                stage.note(co_await stage.square(6));
              } catch (const Interrupt&) {
                stage.note("woken");
              } catch (const char cause) {
                stage.note(cause);
              }
            }
          };
          const Handle<> sleeper = s.start(sleep(s));
          sleeper.interrupt('a');
          co_await s.delay(2);
          sleeper.interrupt(), sleeper.interrupt('b');
          co_await sleeper;
          sleeper.interrupt();
          s.note(sleeper.is_done());
        }) == "a@0 woken@2 b@2 36@8 true@8");
}

TEST_CASE("a resource serves by priority and then in order, and keeps its statistics") {
  const auto play = [](Stage& s) -> Process {
    s.start(s.use("a", 0, 10)), s.start(s.use("b", 1, 10)), s.start(s.use("c", 2, 10, {.priority = 1}));
    s.start(s.use("d", 3, 10)), s.start(s.use("e", 4, 10, {.priority = 1}));
    s.note((co_await s.delay(5), co_await within(10, s.resource.request({.priority = 0.5}))).has_value());
    co_await s.delay(never);
  };
  CHECK(notes_of(play) == "a@0 c@10 false@15 e@20 b@30 d@40");
  const Results results = perform(play).results;
  CHECK(results.mean("r.wait").mean() == doctest::Approx((0 + 8 + 16 + 29 + 37) / 5.0));
  CHECK(results.mean("r.queue").mean() == doctest::Approx((8 + 16 + 29 + 37 + 10) / 100.0));
  CHECK(results.mean("r.utilisation").mean() == doctest::Approx(0.5));
  CHECK(results.counter("r.gave_up") == 1);
}

TEST_CASE("pre-emption takes the newest place of the lowest priority, and a capacity can change") {
  CHECK(notes_of([](Stage& s) -> Process {
          s.resource.set_capacity(3);
          s.start(s.use("a", 0, 50)), s.start(s.use("b", 1, 50)), s.start(s.use("c", 2, 50, {1}));
          s.start(s.use("d", 3, 50, {2, true})), s.start(s.use("e", 4, 50, {0, true}));
          co_await s.delay(9);
          s.resource.set_capacity(4);
        }) == "a@0 b@1 c@2 d@3 b-since-1@3 e@9");
}

TEST_CASE("a process that gives up its place as it is pre-empted does not hear of that") {
  CHECK(notes_of([](Stage& s) -> Process {
          const auto push = [](Stage& stage) -> Process {
            co_await stage.signal;
            const auto hold = co_await stage.resource.request({1, true});
          };
          s.start(push(s)), s.send(0, 1, Stage::Cue{});
          co_await s.delay(0);
          auto hold = co_await s.resource.request();
          co_await s.signal;
          s.note(static_cast<bool>(hold));
          hold.release();
          co_await s.delay(1);
          s.note("on");
        }) == "false@1 on@2");
}

TEST_CASE("a container's large get holds up smaller ones until it is withdrawn") {
  CHECK(notes_of([](Stage& s) -> Process {
          s.start(s.take(8, 2)), s.start(s.take(1, 9)), s.start(s.take(9, 9));
          co_await s.delay(3);
          s.note(s.tank.try_put(9));
          co_await s.tank.put(8);
          s.note(s.tank.level());
        }) == "-8@2 1@2 false@3 1@3 9@3");
}

TEST_CASE("a store loses and repeats no item, whatever times out") {
  struct Mill : Environment {
    explicit Mill(Context& ctx) : Environment(ctx) {
      for (int each = 0; each < 3; ++each) start(give()), start(take(each));
    }
    Time pause() { return static_cast<Time>(random().below(3)); }
    Process give() {
      for (;; co_await delay(pause())) {
        const std::uint64_t item = random().bits();
        const auto first = co_await first_of(one.put(item), other.put(item), delay(pause()));
        if (first.index() < 2) balance += item, ++moved;
      }
    }
    Process take(int kind) {
      for (;; co_await delay(pause())) {
        const auto suits = [kind](std::uint64_t item) { return kind == 0 || item % 2 == kind % 2U; };
        const auto first = co_await first_of(one.get(suits), other.get(), delay(pause()));
        if (first.index() < 2) balance -= first.index() == 0 ? std::get<0>(first) : std::get<1>(first);
        if (first.index() == 0 && !suits(std::get<0>(first))) ++balance;
        if (one.size() > one.capacity()) ++balance;
      }
    }
    void finish(Results& results) const {
      results.count("balance", balance), results.count("moved", moved);
      for (const std::uint64_t item : one.items()) results.count("balance", 0 - item);
    }

    Store<std::uint64_t> one{*this, 1 + random().below(3)}, other{*this, 0};
    std::uint64_t balance = 0, moved = 0;
  };
  const Results results = run<Mill>({.lps = 50, .end = 300, .serial = true}).results;
  CHECK(results.counter("balance") == 0);
  CHECK(results.counter("moved") > 10000);
}

TEST_CASE("a list keeps the order of a std::list while its elements move and go") {
  struct Numbered : detail::Link {
    std::uint64_t number = 0;
  };
  CHECK(rc::check([](const std::vector<std::uint8_t>& steps) {
    std::vector<Numbered> elements;
    detail::List<Numbered> list;
    std::list<std::uint64_t> model;
    std::uint64_t next = 0;
    for (const std::uint8_t step : steps) {
      if (step % 3 == 0 || elements.empty()) elements.emplace_back().number = ++next;
      const auto chosen = elements.begin() + step % std::ssize(elements);
      model.remove(chosen->number);
      step % 5 == 0 ? void(elements.erase(chosen)) : (list.append(*chosen), model.push_back(chosen->number));
    }
    for (const Numbered* one = list.first(); one; one = list.after(*one), model.pop_front())
      RC_ASSERT(!model.empty() && one->number == model.front());
    RC_ASSERT(model.empty());
  }));
}

TEST_CASE("a mistake with a process is a fault that says what to do") {
  CHECK(says(notes_of([](Stage& s) -> Process { co_await s.square(7); }), "seven"));
  CHECK(says(notes_of([](Stage& s) -> Process { co_return s.start(s.square(1)).interrupt(); }), "rubato::Interrupt"));
  CHECK(says(notes_of([](Stage& s) -> Process { co_await s.delay(-1); }), "must not be negative"));
  CHECK(says(notes_of([](Stage& s) -> Process { co_await s.receive<Stage::Cue>(); }), "using Awaits"));
  CHECK(says(notes_of([](Stage& s) -> Process { co_await s.tank.get(11); }), "capacity"));
  CHECK(says(notes_of([](Stage& /*s*/) -> Process { co_await std::suspend_always(); }), "never wake"));
  CHECK(says(notes_of([](Stage& /*s*/) -> Process { co_await Handle<>(); }), "no process"));
}
