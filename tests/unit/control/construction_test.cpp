#include <pthread.h>

#include "oracle.h"

using namespace rubato;

namespace {

enum class Whim { none, shares, looks_at_peer, stops, throws };

struct Yard {
  Whim whim = Whim::none;
  mutable std::uint64_t shared = 0;

  // ThreadSanitizer would take a write that the fence stops for a race.
  std::uint64_t read() const { return std::atomic_ref(shared).load(std::memory_order_relaxed); }
  void write(std::uint64_t value) const { std::atomic_ref(shared).store(value, std::memory_order_relaxed); }
};

// LP 5 has the whim, and the later ones depend on it.
struct Brick {
  struct Mortar {
    std::array<std::uint64_t, 12> words;
  };
  using Events = rubato::Events<Mortar>;

  std::vector<std::uint64_t> layers;

  explicit Brick(Context& ctx) : layers(1 + ctx.random().below(2000), ctx.random().bits()) {
    const Yard& yard = ctx.params<Yard>();
    ctx.send(static_cast<LpId>(ctx.random().below(ctx.lps())), ctx.random().uniform(), Mortar{{layers[0]}});
    if (ctx.self() == 5 && yard.whim == Whim::shares) yard.write(layers[0]);
    if (ctx.self() == 5 && yard.whim == Whim::stops) ctx.stop();
    if (ctx.self() >= 5 && yard.whim == Whim::throws) throw std::runtime_error("cracked");
    if (ctx.self() > 5 && yard.whim == Whim::looks_at_peer) layers[0] += ctx.peer<Brick>(ctx.self() - 1).layers[0];
#ifndef __SANITIZE_THREAD__  // it blocks all signals around a handler, so they stay blocked when that jumps out
    while (ctx.self() > 5 && yard.whim == Whim::shares && yard.read() == 0) {
    }
#endif
    layers[0] += yard.read();
  }
  void on(const Mortar& mortar, Context& /*ctx*/) { layers[0] = oracle::mix(layers[0], mortar.words[0]); }
  void finish(Results& results) const { results.count("layers", layers[0] + layers.size()); }
};

struct Witness {
  using Events = rubato::Events<>;
  pthread_t maker = pthread_self();

  void finish(Results& results) const { results.count("made by " + std::to_string(maker)); }
};

}  // namespace

TEST_CASE("constructors have the outcome of LP order, whatever one of them does") {
  for (const Whim whim : {Whim::none, Whim::shares, Whim::looks_at_peer, Whim::stops}) {
    INFO("whim ", static_cast<int>(whim));
    const Outcome outcome = oracle::compare<Brick>({.lps = 40}, Yard{whim}).serial;
    CHECK(outcome.committed_events == (whim == Whim::stops ? 0 : 40));
  }
  CHECK(oracle::error_of<Brick>({.lps = 40}, Yard{Whim::throws}).starts_with("LP 5 at time 0 threw"));
}

TEST_CASE("each worker constructs its own LPs") {
  const Outcome outcome = run<Witness>({.lps = 40, .threads = 4, .bind = false, .chaos = 1});
  CHECK(outcome.results.values().size() == 4);
  for (const auto& [maker, count] : outcome.results.values()) CHECK(outcome.results.counter(maker) == 10);
}
