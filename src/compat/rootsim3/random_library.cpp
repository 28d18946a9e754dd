// Its names for the linker are the original's. They are weak, since a model may define some of them itself.
#include <rubato/rootsim/rootsim3/ROOT-Sim/random.h>

#include "compat/draw_twin.h"
#include "compat/rootsim/c_model.h"
#include "compat/rootsim3/version3.h"

using namespace rubato::rootsim;

namespace {

// What a rng_t holds.
struct [[gnu::may_alias]] Stream {
  rubato::Random random;
  std::uint64_t number;
  std::uint64_t seed;
  std::uint64_t spare;
};
static_assert(sizeof(Stream) == sizeof(rng_t));

// The lower numbers are those of the LPs' own streams.
constexpr std::uint64_t first_number = std::uint64_t{1} << 32;

// The seed changes for a replication, and when a resumed run branches.
rubato::Random& source(rng_t* given) {
  auto& stream = *reinterpret_cast<Stream*>(given);
  if (const std::uint64_t seed = current_seed(); seed != stream.seed) [[unlikely]]
    stream = {rubato::Random(seed, first_number + stream.number), stream.number, seed, 0};
  return stream.random;
}

}  // namespace

[[gnu::weak]] void initialize_stream(unsigned number, rng_t* stream) {
  const std::uint64_t seed = current_seed();
  *reinterpret_cast<Stream*>(stream) = {rubato::Random(seed, first_number + number), number, seed, 0};
}

[[gnu::weak]] uint64_t RandomU64(rng_t* stream) { return source(stream).bits(); }
[[gnu::weak]] double Random(rng_t* stream) { return source(stream).uniform(); }
[[gnu::weak]] double Normal(rng_t* stream) { return source(stream).normal(); }
[[gnu::weak]] double Poisson(rng_t* stream) { return source(stream).exponential(1); }
[[gnu::weak]] double Gamma(rng_t* stream, unsigned stages) { return stages == 0 ? 0 : source(stream).gamma(stages); }
[[gnu::weak]] int RandomRange(rng_t* stream, int min, int max) { return draw_in_range(source(stream), min, max); }
[[gnu::weak]] int RandomRangeNonUniform(rng_t* stream, int x, int min, int max) {
  return draw_skewed(source(stream), x, min, max);
}
[[gnu::weak]] unsigned Zipf(rng_t* stream, double skew, unsigned limit) {
  return static_cast<unsigned>(source(stream).zipf(skew, limit));
}

namespace {

RUBATO_TWINS twins[] = {RUBATO_DRAW_TWIN(RandomU64), RUBATO_DRAW_TWIN(Random),
                        RUBATO_DRAW_TWIN(Normal),    RUBATO_DRAW_TWIN(Poisson),
                        RUBATO_DRAW_TWIN(Gamma),     RUBATO_DRAW_TWIN(RandomRange),
                        RUBATO_DRAW_TWIN(Zipf),      RUBATO_DRAW_TWIN(RandomRangeNonUniform)};

}  // namespace
