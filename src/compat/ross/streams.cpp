// Where each stream starts.
#include <algorithm>

#include "compat/ross/generator.h"
#include "execution/frame.h"

namespace rubato::ross {
namespace {

constexpr Factors product(Factors one, const Factors& other) {
  for (std::size_t part = 0; part < one.size(); ++part) one[part] = one[part] * other[part] % moduli[part];
  return one;
}

constexpr Factors power(Factors base, std::uint64_t exponent) {
  Factors result{1, 1, 1, 1};
  for (; exponent > 0; exponent /= 2, base = product(base, base)) {
    if (exponent % 2 == 1) result = product(result, base);
  }
  return result;
}

constexpr Factors one_segment = power(one_step, std::uint64_t{1} << 41);
constexpr Factors one_stream = power(one_segment, std::uint64_t{1} << 31);
// By Fermat's little theorem.
constexpr Factors one_step_back{power(one_step, moduli[0] - 2)[0], power(one_step, moduli[1] - 2)[1],
                                power(one_step, moduli[2] - 2)[2], power(one_step, moduli[3] - 2)[3]};

void jump(const std::int32_t* from, const Factors& factors, std::int32_t* to) {
  for (std::size_t part = 0; part < factors.size(); ++part)
    to[part] = static_cast<std::int32_t>(static_cast<std::uint32_t>(from[part]) * factors[part] % moduli[part]);
}

template <class Word>
void take_seed(const Word* seed, std::int32_t* to) {
  for (std::size_t part = 0; part < moduli.size(); ++part)
    to[part] = static_cast<std::int32_t>(
        std::clamp<std::uint64_t>(static_cast<std::uint32_t>(seed[part]), 1, moduli[part] - 1));
}

tw_rng models_generator{{11111111, 22222222, 33333333, 44444444}};
tw_rng core_generator{{55555555, 66666666, 77777777, 88888888}};

tw_rng_stream* new_streams(unsigned count, tw_lpid first, tw_rng& generator) {
  auto* streams = static_cast<tw_rng_stream*>(tw_calloc(TW_LOC, "random streams", sizeof(tw_rng_stream), count));
  for (unsigned stream = 0; stream < count; ++stream)
    tw_rand_initial_seed(streams + stream, first + stream, &generator);
  return streams;
}

}  // namespace

void start_generators() {
  if (g_tw_rng_seed) take_seed(g_tw_rng_seed, models_generator.seed);
  if (g_tw_core_rng_seed) take_seed(g_tw_core_rng_seed, core_generator.seed);
  g_tw_pe->rng = &models_generator;
  g_tw_pe->core_rng = &core_generator;
}

void choose_segment(tw_rng_stream& stream, std::uint64_t seed) {
  jump(stream.Ig, power(one_segment, seed - 1), stream.Lg);
  std::ranges::copy(stream.Lg, stream.Cg);
}

}  // namespace rubato::ross

using namespace rubato::ross;

double rng_gen_reverse_val(tw_rng_stream* stream) { return --stream->count, advance(*stream, one_step_back); }

void tw_rand_initial_seed(tw_rng_stream* stream, tw_lpid number, tw_rng* generator) {
  stream->count = 0;
  jump((generator ? *generator : models_generator).seed, power(one_stream, number), stream->Ig);
  choose_segment(*stream, rubato::is_running_model() ? rubato::Frame::current().seed() : 1);
}

// The core streams are numbered on from the models', in 32 bits.
void tw_rand_init_streams(tw_lp* lp, unsigned streams, unsigned core_streams) {
  if (streams > g_tw_nRNG_per_lp || core_streams > g_tw_nRNG_core_per_lp)
    fail("asked tw_rand_init_streams for more streams than g_tw_nRNG_per_lp or g_tw_nRNG_core_per_lp allows");
  const auto all_models = static_cast<unsigned>(g_tw_nRNG_per_lp * g_tw_total_lps);
  lp->rng = new_streams(streams, lp->gid * g_tw_nRNG_per_lp, models_generator);
  lp->core_rng = new_streams(core_streams, all_models + lp->gid * g_tw_nRNG_core_per_lp, core_generator);
  lp->rubato_streams = streams;
  lp->rubato_core_streams = core_streams;
}

void rng_init_generator(tw_rng_stream* stream, SeedType where, tw_rng* /*generator*/) {
  if (where == InitialSeed) std::ranges::copy(stream->Ig, stream->Lg);
  if (where == NewSeed) jump(stream->Lg, one_segment, stream->Lg);
  std::ranges::copy(stream->Lg, stream->Cg);
}

void rng_set_seed(tw_rng_stream* stream, uint32_t* state, tw_rng* generator) {
  take_seed(state, stream->Ig);
  rng_init_generator(stream, InitialSeed, generator);
}

void rng_get_state(tw_rng_stream* stream, uint32_t* state) { std::ranges::copy(stream->Cg, state); }

void rng_write_state(tw_rng_stream* stream, FILE* file) {
  std::fprintf(file, "%d %d %d %d \n", stream->Cg[0], stream->Cg[1], stream->Cg[2], stream->Cg[3]);
}
