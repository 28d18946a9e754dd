// Weak, since a model may define one of these itself.
#include <rubato/rootsim/numerical.h>

#include "compat/rootsim/c_model.h"
#include "state/twins.h"

using namespace rubato::rootsim;

extern "C" {

[[gnu::weak]] double Random() { return stream().uniform(); }
[[gnu::weak]] std::uint64_t rubato_bits() { return stream().bits(); }
[[gnu::weak]] double Normal() { return stream().normal(); }
[[gnu::weak]] double Poisson() { return stream().exponential(1); }

[[gnu::weak]] int RandomRange(int min, int max) { return draw_in_range(stream(), min, max); }
[[gnu::weak]] int RandomRangeNonUniform(int x, int min, int max) { return draw_skewed(stream(), x, min, max); }

[[gnu::weak]] double Expent(double mean) {
  if (mean < 0) rubato::detail::fail("called Expent with a negative mean, %g", mean);
  return stream().exponential(mean);
}

[[gnu::weak]] double Gamma(unsigned stages) { return stream().gamma(std::max(static_cast<int>(stages), 1)); }
[[gnu::weak]] unsigned Zipf(double skew, unsigned limit) { return static_cast<unsigned>(stream().zipf(skew, limit)); }

}  // extern "C"

namespace {
RUBATO_TWINS harmless[] = {
    RUBATO_OWN_TWIN(Random),  RUBATO_OWN_TWIN(rubato_bits), RUBATO_OWN_TWIN(Normal),
    RUBATO_OWN_TWIN(Poisson), RUBATO_OWN_TWIN(RandomRange), RUBATO_OWN_TWIN(RandomRangeNonUniform),
    RUBATO_OWN_TWIN(Expent),  RUBATO_OWN_TWIN(Gamma),       RUBATO_OWN_TWIN(Zipf)};
}
