// Workshops in a ring. Each has a machine that breaks down now and then, and passes its parts on to the next.
#include <rubato/processes.h>

struct Part {
  unsigned steps_left;
};

struct Workshop : rubato::Environment {
  using Awaits = rubato::Events<Part>;

  rubato::Store<Part> shelf{*this, 10};
  rubato::Handle<> machine;
  rubato::Mean work_times;
  unsigned turned_away = 0;

  explicit Workshop(rubato::Context& ctx) : Environment(ctx) {
    start(gate());
    machine = start(make_parts());
    start(wear());
  }

  rubato::Process gate() {
    for (;;) {
      const Part part = co_await receive<Part>();
      if (!shelf.try_put(part)) ++turned_away;
    }
  }

  rubato::Process make_parts() {
    for (;;) {
      const auto waiting = shelf.try_get();
      const Part part = waiting.value_or(Part{3});
      work_times.add(co_await work(random().triangular(1, 2, 4)));
      if (part.steps_left > 1) send((self() + 1) % lps(), 0.5, Part{part.steps_left - 1});
    }
  }

  // Gives the time that it took, with the stoppages.
  rubato::Task<rubato::Time> work(rubato::Time left) {
    const rubato::Time began = now();
    for (;;) {
      const rubato::Time resumed = now();
      try {
        co_await delay(left);
        co_return now() - began;
      } catch (const rubato::Interrupt&) {
        left += 5 - (now() - resumed);  // a repair takes 5
      }
    }
  }

  rubato::Process wear() {
    for (;;) {
      co_await delay(random().weibull(2, 100));
      machine.interrupt();
    }
  }

  void finish(rubato::Results& results) const {
    shelf.add_to(results, "shelf");
    results.add("work_time", work_times);
    results.row({{"parts", work_times.count()}, {"turned_away", turned_away}});
  }
};

int main(int argc, char** argv) { return rubato::main<Workshop>(argc, argv, {.lps = 64, .end = 100'000}); }
