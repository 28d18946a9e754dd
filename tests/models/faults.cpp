// LP 0 sets up LP 1 just in time. If LP 1 runs ahead, it meets a state that no serial run has, and goes wrong.
#include <rubato/rubato.h>
#include <unistd.h>

#include <atomic>
#include <cassert>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <mutex>
#include <thread>

#include "stage.h"

namespace {

struct Plan {
  std::string kind;
  bool no_setup = false;
  bool wait = false;
  int rounds = 1;

  void flags(rubato::Flags& flags) {
    flags.add("--kind", kind, "the fault");
    flags.add("--no-setup", no_setup, "leave the set-up out, so that the fault is real");
    flags.add("--wait", wait, "LP 0 waits until LP 1 has gone wrong");
    flags.add("--rounds", rounds, "how often");
  }
};

struct Stage {
  std::atomic<int> gone_wrong_in{-1};  // the round
  volatile int zero = 0;
  void* volatile sink = nullptr;
};
Stage& stage = *new (open_page()) Stage;
std::atomic<int>& gone_wrong_in = stage.gone_wrong_in;
volatile int& zero = stage.zero;
void* volatile& sink = stage.sink;
std::mutex shared_lock;

// NOLINTBEGIN: every one of these is meant to be wrong
int recurse(int depth) {
  volatile char frame[500] = {};
  return zero ? 0 : recurse(depth + 1) + frame[depth % 500];
}

void recurse_allocating() {
  [[maybe_unused]] volatile char frame[1000] = {};
  const std::string text(100, 'x');
  sink = const_cast<char*>(text.data());
  if (!zero) recurse_allocating();
}

int faulty_initialiser(bool ready) {
  static const int value = ready ? 1 : 100 / zero;
  return value;
}

template <class Event>
void go_wrong(const std::string& kind, rubato::Context& ctx) {
  auto* null = reinterpret_cast<volatile int*>(static_cast<std::uintptr_t>(zero));
  if (kind == "null-read") zero = *null;
  if (kind == "null-write") *null = 1;
  if (kind == "wild-read") zero = null[0x123456789ab];
  if (kind == "library-read") std::printf("%.2000s", reinterpret_cast<const char*>(8L + zero));
  if (kind == "division") zero = 100 / zero;
  if (kind == "assert") assert(zero == 1);
  if (kind == "abort") std::abort();
  if (kind == "exit") std::exit(7);
  if (kind == "stack") recurse(0);
  if (kind == "stack-allocating") recurse_allocating();
  if (kind == "exception") std::vector<int>().at(3);
  if (kind == "noexcept") []() noexcept { std::vector<int>().at(3); }();
  if (kind == "allocation") sink = new char[(std::size_t{1} << 50) + zero];
  if (kind == "past") ctx.send(0, -1, Event{});
  if (kind == "nan") ctx.send(0, std::nan(""), Event{});
  if (kind == "no-lp") ctx.send(99, 1, Event{});
  if (kind == "static") faulty_initialiser(false);
  if (kind == "double-free") sink = std::malloc(80), std::free(sink), std::free(sink);
  if (kind == "wild-free") sink = &shared_lock, std::free(sink);
  if (kind == "locked") {
    const std::lock_guard lock(shared_lock);
    try {
      throw std::runtime_error(std::string(5000, 'x'));
    } catch (...) {
      *null = 1;
    }
  }
  while (kind == "loop")
    while (!zero) {
    }
  while (kind == "loop-allocating") sink = new char[1 << 16];
  while (kind == "loop-printing") std::printf("%1000d\n", 1);
  while (kind == "loop-sending") ctx.send(0, 1, Event{});
  while (kind == "loop-in-library") zero = static_cast<int>(std::sin(zero));
}
// NOLINTEND

struct Partner {
  struct Prepare {};
  struct Setup {};
  struct Use {};
  struct Thanks {};
  using Events = rubato::Events<Prepare, Setup, Use, Thanks>;

  int round = 0;
  bool ready = false;
  std::vector<int> bulk = std::vector<int>(2000);  // so that it is checkpointed

  explicit Partner(rubato::Context& ctx) { ctx.self() == 0 ? ctx.send(0, 1, Prepare{}) : ctx.send(1, 3, Use{}); }

  void on(const Prepare& /*event*/, rubato::Context& ctx) {
    const auto& plan = ctx.params<Plan>();
    while (plan.wait && gone_wrong_in < round) std::this_thread::yield();
    // A tick must not cut a system call short.
    if (plan.rounds == 1 && usleep(30'000) != 0) std::puts("interrupted");
    std::printf("prepared %d\n", round);
    if (!plan.no_setup) ctx.send(1, 1, Setup{});
  }

  void on(const Setup& /*event*/, rubato::Context& /*ctx*/) { ready = true; }
  void on(const Thanks& /*event*/, rubato::Context& ctx) {
    std::printf("thanked at %g\n", ctx.now());
    if (++round < ctx.params<Plan>().rounds) ctx.send(0, 7, Prepare{});
  }

  void on(const Use& event, rubato::Context& ctx) {
    const auto& plan = ctx.params<Plan>();
    std::printf("using %d, ready %d\n", round, static_cast<int>(ready));
    ctx.send(0, ready ? 1 : 2, Thanks{});
    bulk[1000 + round % 1000] += 1;
    if (!std::exchange(ready, false)) {
      gone_wrong_in = round;
      go_wrong<Thanks>(plan.kind, ctx);
    }
    const std::lock_guard lock(shared_lock);
    round += faulty_initialiser(true);
    if (round < plan.rounds) ctx.send(1, 10, event);
  }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Partner>(argc, argv, {.lps = 2}, Plan{}); }
